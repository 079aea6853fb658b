//! What the tests, the benchmarks and the sample generator share.
#![allow(dead_code, reason = "each of those uses its own part")]

pub mod networks;
pub mod plant;
pub mod script;
