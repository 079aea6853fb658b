//! The parallel port, as the three bench systems use it.
//!
//! [`open`] gives a real [`Port`]. Anything else that implements the trait will do as well.

pub(crate) mod model;
pub(crate) mod plug;
mod recorded;
#[cfg(test)]
pub(crate) mod stalling;
mod wires;

pub(crate) use recorded::Recorded;
pub use wires::Error;
pub(crate) use wires::Wires;

pub use crate::ports::parallel::{DataPins, Levels, Port, open};
