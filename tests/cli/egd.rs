//! EGD numbering, timing and status.

use ringtap_dissectors::egd::{Sample, Status};
use serde_json::json;

use crate::run::{Report, analyze};
use crate::support::script::{Script, sample};

/// Samples of one exchange, from `(tenths of a second, id)`.
fn exchange(samples: impl IntoIterator<Item = (u32, u16)>) -> Report {
    let mut script = Script::default();
    samples.into_iter().for_each(|(beat, id)| script.egd(f64::from(beat) * 100.0, sample(7, id)));
    analyze(&script)
}

#[test]
fn loss_is_counted_across_the_wrap_and_leaves_the_period_alone() {
    let arrived = (0..50).filter(|beat| ![5, 20, 33].contains(beat));
    let report = exchange(arrived.map(|beat| (beat, (65_516 + beat) as u16)));
    assert_eq!(report.codes(), ["egd-loss"]);
    let exchange = &report["egd"]["exchanges"][0];
    assert_eq!(
        json!([exchange["samples"], exchange["lost"], exchange["period_ms"]["max"]]),
        json!([47, 3, 100.0])
    );
}

#[test]
fn a_long_break_is_loss_and_an_outage() {
    let report = exchange((0..10).chain(2010..2020).map(|beat| (beat, beat as u16)));
    assert_eq!(
        (report.codes(), &report["egd"]["lost"]),
        (vec!["egd-loss", "outage"], &json!(2000))
    );
    assert_eq!(report["outages"][0]["duration_ms"], 200_100.0);
}

#[test]
fn reordering_is_not_loss() {
    let report = exchange((0..).zip([0, 1, 2, 4, 5, 3, 6, 7]));
    assert_eq!((report.codes(), &report["egd"]["lost"]), (vec!["egd-reordered"], &json!(0)));
}

#[test]
fn a_restart_is_not_loss() {
    for first in [3, 1000, 40_000, 65_500] {
        let report = exchange((0..).zip((first..first + 10).chain(0..10)));
        assert_eq!(
            (report.codes(), &report["egd"]["lost"]),
            (vec!["egd-restart"], &json!(0)),
            "{first}"
        );
    }
}

#[test]
fn a_producer_that_stops_is_noticed() {
    let mut script = Script::default();
    (0..10).for_each(|id| script.egd(f64::from(id) * 100.0, sample(1, id)));
    script.arp(5000.0, 1, 1);
    analyze(&script).assert_says("outage", "exchange 1 stopped");
}

#[test]
fn status_and_signature_are_watched() {
    for (second, code) in [
        (Sample { status: Status(1), ..sample(1, 1) }, "egd-invalid"),
        (Sample { status: Status(2), ..sample(1, 1) }, "egd-unsynchronised"),
        (Sample { signature: 2, ..sample(1, 1) }, "egd-signature-changed"),
    ] {
        let mut script = Script::default();
        script.egd(0.0, sample(1, 0));
        script.egd(100.0, second);
        assert_eq!(analyze(&script).codes(), [code]);
    }
}
