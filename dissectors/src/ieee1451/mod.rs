//! Smart transducers, after IEEE 1451.2-1997 as published in the literature.
//!
//! A [`Frame`] is one read or write on the transducer-independent interface (TII). Its data may be
//! a [`Status`], a [`Control`] command, or a data sheet: [`MetaTeds`], [`ChannelTeds`] or any
//! other [`Sheet`]. [`tcp`] is ringtap's own framing of the same requests for a network.

pub mod tcp;

mod channel;
mod frame;
mod meta;
mod sheet;
mod units;

pub use channel::{ChannelTeds, ChannelType, DataModel};
pub use frame::{Control, Frame, Function, Status};
pub use meta::{Group, MetaTeds};
pub use sheet::{Seal, Sheet};
pub use units::Units;
