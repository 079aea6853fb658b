//! Tables stop growing at their caps, and say so.

use crate::run::analyze;
use crate::support::script::{CLIENT, Link, Script, mbap, read, sample};

#[test]
fn a_flood_of_connections_does_not_evict_a_working_one() {
    let (mut script, mut working) = (Script::default(), Link::to(20, 502));
    script.send(0.0, &mut working, CLIENT, &mbap(1, 1, &read(100, 1)));
    for port in 1..40_000 {
        let mut scan = Link::to(99, 80);
        scan.ends[CLIENT].set_port(port);
        script.syn(f64::from(port) / 1000.0, &mut scan);
    }
    script.send(50.0, &mut working, 1, &mbap(1, 1, &[3, 2, 0, 0]));
    let report = analyze(&script);
    report.assert_says("limit-reached", "32,768 connections");
    assert_eq!(report.counts(), [1, 1, 0, 0]);
}

#[test]
fn totals_stay_right_past_a_cap() {
    let (mut script, mut link) = (Script::default(), Link::to(20, 502));
    for id in 0..9000 {
        script.egd(0.0, sample(id, 0));
        script.send(0.0, &mut link, CLIENT, &mbap(id as u16, 1, &read(0, 1)));
    }
    let report = analyze(&script);
    assert_eq!((report["egd"]["samples"].as_u64(), report.counts()[0]), (Some(9000), 9000));
    let subjects = report["findings"].to_string();
    assert!(
        subjects.contains("8,192 EGD exchanges") && subjects.contains("1,024 requests pending")
    );
}
