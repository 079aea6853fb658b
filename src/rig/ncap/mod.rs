//! The network side of an IEEE 1451.2 node: a PC that drives a STIM through a protocol manager.
//!
//! ```
//! use ringtap::rig::ncap::{Ncap, Node};
//!
//! // For a real one: `Ncap::new(ringtap::rig::parallel::open("/dev/parport0")?, Manager::FiveOut)`.
//! let mut ncap = Ncap::modelled("climate.toml", include_str!("../../../stims/climate.toml"))?;
//! let sheets = ncap.sheets()?;
//! let kelvin = sheets.channels[0].read(&mut ncap)?[0];
//! assert!((291.0..297.0).contains(&kelvin));
//! assert_eq!(sheets.channels[0].teds.units.to_string(), "K");
//! # Ok::<(), ringtap::rig::parallel::Error>(())
//! ```

mod description;
mod link;
mod manager;
mod node;
mod sample;
mod sheets;
mod stim;
pub(crate) mod tcp;
#[cfg(test)]
mod tests;

pub(crate) use description::Description;
pub(crate) use manager::ManagerModel;
pub use node::{Ncap, Node};
pub use sheets::{Channel, Sheets};

pub use crate::capture::logic::wiring::Manager;
