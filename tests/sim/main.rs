//! The simulator against arithmetic, queueing theory and the protocols' timers.
#![cfg(test)]

#[path = "../support/mod.rs"]
mod support;

mod latency;
mod mistakes;
mod properties;
mod recovery;
mod traffic;

use std::ops::RangeInclusive;

use ringtap::sim::{Scenario, simulate};
use serde_json::Value;
use support::networks::Toml;

/// The JSON of a run.
#[derive(Debug, PartialEq)]
struct Run(Value);

#[track_caller]
fn run(toml: &Toml) -> Run {
    let scenario =
        Scenario::parse("test.toml", &toml.text(), &[]).unwrap_or_else(|error| panic!("{error}"));
    Run(serde_json::to_value(simulate(&scenario).unwrap()).unwrap())
}

impl Run {
    /// A dotted path, in which a list is indexed by position or by name.
    fn at(&self, path: &str) -> &Value {
        path.split('.').fold(&self.0, |value, key| match (value.as_array(), key.parse::<usize>()) {
            (Some(_), Ok(position)) => &value[position],
            (Some(items), _) => {
                items.iter().find(|item| item["name"] == key).unwrap_or(&Value::Null)
            }
            (None, _) => &value[key],
        })
    }

    #[track_caller]
    fn number(&self, path: &str) -> f64 {
        self.at(path).as_f64().unwrap_or_else(|| panic!("{path} is {}", self.at(path)))
    }

    #[track_caller]
    fn assert_within(&self, path: &str, range: RangeInclusive<f64>) {
        assert!(
            range.contains(&self.number(path)),
            "{path} is {}, outside {range:?}",
            self.number(path)
        );
    }

    #[track_caller]
    fn assert_is(&self, path: &str, expected: f64) {
        self.assert_within(path, expected - 1e-6..=expected + 1e-6);
    }
}
