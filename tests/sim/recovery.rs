//! Each redundancy protocol against its timers.

use serde_json::json;

use crate::run;
use crate::support::networks::{Toml, ring};

#[test]
fn hiper_ring_opens_after_three_watchdogs_and_closes_without_a_loop() {
    for (at, waited) in [("1.001s", 399.0), ("1.099s", 301.0)] {
        let toml = ring("3s", "switches = 50; protocol = 'hiper-ring'", "sw20", "sw21");
        let run =
            run(&toml.fault(at, "cut", "sw20", "sw21").fault("2s", "restore", "sw20", "sw21"));
        run.assert_within("faults.0.recovery_ms", waited..=waited + 1.0);
        run.assert_within("flows.a.longest_gap_ms", waited..=waited + 21.0);
        assert_eq!(
            json!([run.at("loops"), run.at("ports.sw1:sw50.state")]),
            json!([[], "discarding"])
        );
    }
}

#[test]
fn mending_a_silent_break_makes_a_passing_loop() {
    let toml = ring("3s", "switches = 5; protocol = 'hiper-ring'", "sw2", "sw3");
    let toml = toml.with("flow", "name = 'all'; protocol = 'raw'; from = 'a'; delivery = 'broadcast'; period = '10ms'; frame_size = 64");
    let run =
        run(&toml.fault("1s", "silent", "sw2", "sw3").fault("2.05s", "restore", "sw2", "sw3"));
    run.assert_within("loops.0.duration_ms", 50.0..=51.0);
    assert!(run.number("flows.all.duplicated") > 0.0 && run.number("frames.circled") > 0.0);
}

#[test]
fn every_mrp_profile_keeps_its_promise_and_a_cut_is_no_slower_than_silence() {
    for (profile, tests_ms) in [(500.0, 250.0), (200.0, 60.0), (30.0, 10.5), (10.0, 3.0)] {
        let toml = ring(
            "0.7s",
            &format!("switches = 14; protocol = 'mrp'; profile = '{profile}ms'"),
            "sw7",
            "sw8",
        );
        let [silent, cut] =
            ["silent", "cut"].map(|kind| run(&toml.clone().fault("0.1013s", kind, "sw7", "sw8")));
        silent.assert_within("faults.0.recovery_ms", tests_ms..=profile);
        cut.assert_within("faults.0.recovery_ms", 1.0..=silent.number("faults.0.recovery_ms"));
    }
}

#[test]
fn a_managed_ring_survives_the_loss_and_return_of_any_switch() {
    for (protocol, switch) in
        ["mrp", "hiper-ring"].into_iter().flat_map(|p| [1, 3, 5, 6].map(|s| (p, s)))
    {
        let toml = ring("3s", &format!("switches = 6; protocol = '{protocol}'"), "sw2", "sw4");
        let fault = |at, kind| format!("at = '{at}'; kind = '{kind}'; switch = 'sw{switch}'");
        let run =
            run(&toml.with("fault", fault("0.5s", "cut")).with("fault", fault("1.5s", "restore")));
        run.assert_within("faults.0.recovery_ms", 0.0..=500.0);
        run.assert_within("faults.1.recovery_ms", 0.0..=500.0);
        assert_eq!(run.at("loops"), &json!([]), "{protocol} sw{switch}");
    }
}

#[test]
fn rstp_heals_a_cut_by_handshake_and_silence_by_timeout() {
    let toml = ring("9s", "switches = 6; protocol = 'rstp'", "sw1", "sw2");
    assert_eq!(run(&toml).at("ports.sw4:sw5.role"), "alternate");
    let cut = run(&toml.clone().fault("1s", "cut", "sw1", "sw2"));
    cut.assert_within("faults.0.recovery_ms", 5.0..=30.0);
    assert_eq!(
        json!([cut.at("ports.sw4:sw5.role"), cut.at("ports.sw2:sw3.role")]),
        json!(["root", "root"])
    );
    run(&toml.fault("1s", "silent", "sw1", "sw2"))
        .assert_within("faults.0.recovery_ms", 3000.0..=6100.0);
}

#[test]
fn a_hold_count_of_one_slows_the_handshake_to_the_tick() {
    let recovery = |hold: u8| {
        let toml = ring(
            "9s",
            &format!("switches = 12; protocol = 'rstp'; hold_count = {hold}"),
            "sw1",
            "sw2",
        );
        run(&toml.fault("1s", "cut", "sw1", "sw2")).number("faults.0.recovery_ms")
    };
    assert!(recovery(6) < 100.0 && recovery(1) > 200.0);
}

#[test]
fn only_edge_ports_forward_at_once() {
    let cold = |edge: bool| {
        let toml = Toml::new("8s")
            .top("start = 'cold'")
            .with("line", "name = 'sw'; switches = 3; protocol = 'rstp'");
        run(&toml
            .host("a", "sw1")
            .with("host", format!("name = 'b'; attach = 'sw3'; edge = {edge}")))
    };
    cold(true).assert_within("converged_ms", 2.5..=20.0);
    cold(false).assert_within("converged_ms", 2000.0..=4000.0);
}

#[test]
fn stp_takes_two_forward_delays_and_max_age_more_for_a_distant_cut() {
    for ([a, b], range) in
        [(["sw3", "sw4"], 30_000.0..=30_100.0), (["sw1", "sw2"], 44_000.0..=52_000.0)]
    {
        run(&ring("60s", "switches = 6; protocol = 'stp'", a, b).fault("2s", "cut", a, b))
            .assert_within("faults.0.recovery_ms", range);
    }
}

#[test]
fn rstp_falls_back_to_the_timers_beside_a_classic_bridge() {
    let toml = ring("60s", "switches = 4; protocol = 'rstp'", "sw2", "sw3")
        .with("switch", "name = 'sw3'; protocol = 'stp'");
    let run = run(&toml.fault("2s", "cut", "sw2", "sw3"));
    run.assert_within("faults.0.recovery_ms", 30_000.0..=46_000.0);
    assert_eq!(run.at("loops"), &json!([]));
}

#[test]
fn a_cut_line_cuts_hosts_off_until_the_end() {
    let line =
        Toml::new("1s").with("line", "name = 'sw'; switches = 2").host("a", "sw1").host("b", "sw2");
    let run = run(&line
        .flow("egd", "a", "b", "period = '10ms'; bytes = 8")
        .fault("0.495s", "cut", "sw1", "sw2"));
    run.assert_is("faults.0.cut_off_hosts", 1.0);
    run.assert_is("flows.a.lost", 50.0);
    run.assert_within("flows.a.longest_gap_ms", 509.0..=510.0);
}
