//! Everything that transmits: test traffic, masters and device models.

pub(crate) mod probe;
