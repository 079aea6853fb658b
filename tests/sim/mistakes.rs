//! Scenarios that must be refused, and the words that say why.

use ringtap::sim::{Scenario, simulate};

use crate::run;
use crate::support::networks::{Toml, ring};

fn refusal(toml: &Toml, set: &[&str]) -> String {
    let set: Vec<String> = set.iter().map(|&setting| setting.into()).collect();
    Scenario::parse("cell.toml", &toml.text(), &set).unwrap_err().to_string()
}

fn cell() -> Toml {
    ring("1s", "switches = 4; protocol = 'mrp'", "sw1", "sw3")
}

#[test]
fn an_error_shows_file_line_and_text() {
    let message = refusal(&Toml::new("1s").with("defaults", "swich_latency = '5us'"), &[]);
    let expected = "cell.toml:4:1: unknown key `swich_latency`: did you mean `switch_latency`?
  | swich_latency = '5us'
  | ^^^^^^^^^^^^^";
    assert_eq!(message, expected);
}

#[test]
fn each_mistake_is_named() {
    for (setting, words) in [
        ("format=2", "reads `format = 1` only"),
        ("flow.period=10", "needs a unit"),
        ("flow.period=0ms", "more than zero"),
        ("flow.period=1ns", "hundred times"),
        ("flow.a.to=bb", "did you mean `b`?"),
        ("flow.a.to=sw2", "is no host"),
        ("flow.a.frame_size=64", "no effect with this protocol"),
        ("flow.bytes=1401", "0 to 1400"),
        ("flow.c.bytes=1", "no `[[flow]]` matches `c`"),
        ("speed=100MB/s", "capital B"),
        ("speed=1Mbit/s", "10 Mbit/s to 10 Gbit/s"),
        ("scheduler=wfg", "did you mean `wfq`?"),
        ("priority_map=[1]", "each of the 8 priorities"),
        ("ring.protocol=none", "sw1, sw2, sw3, sw4 form a loop"),
        ("ring.switches=99999999", "2 to 4096"),
        ("ring.manager=a", "a switch of this ring"),
        ("host.a.name=b", "`b` is taken"),
        ("ring.vlans=[7]", "no path carries VLAN 1"),
        ("fault=[{at='2s',kind='cut',link=['sw1','sw2']}]", "past the end"),
        ("fault=[{at='0s',kind='cut',link=['sw1','sw3']}]", "joined to sw2, sw4, a"),
        ("expect=[{flow='x*',max_loss=0}]", "no flow matches"),
        ("expect=[{flow='a'}]", "expects nothing"),
    ] {
        let message = refusal(&cell(), &[setting]);
        assert!(message.contains(words), "{setting}: {message}");
    }
    assert!(refusal(&cell().top("seed = 5ms"), &[]).contains("needs quotes"));
    let island = cell().with("switch", "name = 'far'").host("c", "far").flow(
        "egd",
        "c",
        "a",
        "period = '1s'; bytes = 1",
    );
    assert!(refusal(&island, &[]).contains("`a` is unreachable from `c`"));
}

#[test]
fn max_age_limits_a_ring() {
    let rstp = |switches: u8| {
        ring("1s", &format!("switches = {switches}; protocol = 'rstp'"), "sw1", "sw2")
    };
    assert!(refusal(&rstp(42), &[]).contains("Max Age at 20 s"));
    assert!(run(&rstp(22)).at("warnings.0").as_str().unwrap().contains("If link sw1:sw2 fails"));

    // The warning and the mechanism agree on where the limit lies.
    for (switches, recovers) in [(21, true), (22, false)] {
        let run =
            run(&ring("30s", &format!("switches = {switches}; protocol = 'rstp'"), "sw1", "sw2")
                .fault("1s", "cut", "sw1", "sw2"));
        assert_eq!(
            [run.at("faults.0.recovery_ms").is_number(), run.at("warnings.0").is_null()],
            [recovers; 2]
        );
    }
}

#[test]
fn a_loop_that_only_the_run_reveals_is_explained() {
    let toml = cell().with("defaults", "protocol = 'rstp'").link("sw1", "sw3");
    let error = simulate(&Scenario::parse("cell.toml", &toml.text(), &[]).unwrap()).unwrap_err();
    assert!(error.to_string().contains("still form a loop"), "{error}");
}
