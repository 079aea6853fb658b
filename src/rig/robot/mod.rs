//! The link to an ABB S4 robot.
//!
//! ```
//! use ringtap::rig::robot::{Commands, Outcome, Robot};
//!
//! let commands = Commands::standard();
//! // For a real one: `Robot::new(ringtap::rig::parallel::open("/dev/parport0")?)`.
//! let mut robot = Robot::modelled(&commands)?;
//! assert_eq!(robot.run(&commands.order("move", &[100.0, 50.5, 20.0])?)?, Outcome::Done(vec![]));
//! assert_eq!(robot.run(&commands.order("check", &[42.0])?)?, Outcome::Done(vec![42.0]));
//! assert!(commands.order("set-do", &[12.0]).is_err());
//! # Ok::<(), ringtap::rig::parallel::Error>(())
//! ```

pub(crate) mod arm;
mod commands;
pub(crate) mod hpgl;
pub(crate) mod jobs;
mod link;
pub(crate) mod model;
pub(crate) mod server;
mod table;
#[cfg(test)]
mod tests;

pub use commands::{Commands, Order};
pub use link::{Outcome, Robot};
