//! Serial lines: taking turns on one, finding its settings, and a model of one.

mod bus;
pub(crate) mod model;
pub(crate) mod search;

pub(crate) use bus::Bus;
