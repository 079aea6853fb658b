//! Tests against other people's programs. Each is ignored unless asked for, and then a missing
//! peer is a failure: `cargo test --test peers -- --ignored`. `.ci/run` installs them all.
#![cfg(test)]

mod run;
mod tshark;
