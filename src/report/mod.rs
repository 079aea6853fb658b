//! Results as text, JSON, CSV and JUnit.

pub(crate) mod analysis;
pub(crate) mod columns;
pub(crate) mod csv;
pub(crate) mod junit;
pub(crate) mod loopback;
pub(crate) mod message;
pub(crate) mod page;
pub(crate) mod plot;
pub(crate) mod sim;
