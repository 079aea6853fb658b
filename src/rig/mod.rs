//! Masters, device models and test harnesses: everything that transmits.

pub(crate) mod channel;
pub(crate) mod listener;
pub(crate) mod loopback;
pub(crate) mod modbus;
pub mod ncap;
pub mod parallel;
pub(crate) mod probe;
pub mod robot;
pub(crate) mod serial;
pub mod weld;
