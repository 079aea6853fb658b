//! Latency and queues, where arithmetic or theory gives the answer.

use crate::run;
use crate::support::networks::Toml;

fn line(defaults: &str, switches: usize) -> Toml {
    let line = Toml::new("100ms")
        .with("defaults", defaults)
        .with("line", format!("name = 'sw'; switches = {switches}"));
    line.host("a", "sw1").host("b", &format!("sw{switches}"))
}

/// Hosts `a`, `b` and `c` send to `sink` through one switch without latency.
fn star(duration: &str, keys: &str) -> Toml {
    let switch =
        Toml::new(duration).with("switch", format!("name = 'sw'; switch_latency = '0us'; {keys}"));
    ["a", "b", "c", "sink"].into_iter().fold(switch, |toml, host| toml.host(host, "sw"))
}

#[test]
fn a_read_through_five_switches_takes_what_its_parts_add_up_to() {
    let run = run(&line("switch_latency = '154us'", 5).flow(
        "modbus-tcp",
        "a",
        "b",
        "period = '20ms'; server_time = '2ms'",
    ));
    run.assert_is("flows.a.latency_us.max", 6.0 * 6.24 + 5.0 * 154.0);
    run.assert_is("flows.a.response_time_us.max", 807.44 + 2000.0 + 6.0 * 6.16 + 5.0 * 154.0);
    run.assert_is("flows.a.estimate_us", 806.0);
}

#[test]
fn latency_splits_into_its_parts_at_every_speed() {
    for (speed, byte_us) in
        [("10Mbit/s", 0.8), ("100 Mbps", 0.08), ("2.5G", 0.0032), ("10Gbit/s", 0.0008)]
    {
        let defaults = format!("speed = '{speed}'; length = '0.1 km'; switch_latency = '3 µs'");
        let run = run(&line(&defaults, 2).flow(
            "raw",
            "a",
            "b",
            "period = '10ms'; frame_size = 1518; burst = 2",
        ));
        run.assert_is("flows.a.breakdown_us.serialisation", 3.0 * 1526.0 * byte_us);
        run.assert_is("flows.a.breakdown_us.propagation", 1.5);
        run.assert_is("flows.a.breakdown_us.switching", 6.0);
        run.assert_is("flows.a.breakdown_us.queueing", 1538.0 * byte_us / 2.0);
    }
}

#[test]
fn switch_latency_is_a_pipeline_and_not_a_server() {
    let run = run(&line("switch_latency = '1ms'", 1).flow(
        "raw",
        "a",
        "b",
        "period = '100us'; frame_size = 64",
    ));
    run.assert_is("flows.a.jitter_us", 0.0);
    run.assert_is("flows.a.delivered", 1000.0);
}

#[test]
fn cut_through_waits_for_the_destination_unless_the_next_link_is_faster() {
    let bulk = |toml: Toml| run(&toml.flow("raw", "a", "b", "period = '10ms'; frame_size = 1518"));
    let defaults = "forwarding = 'cut-through'; switch_latency = '5us'";
    bulk(line(defaults, 5)).assert_is("flows.a.latency_us.max", 122.08 + 5.0 * (1.12 + 5.0));
    let faster = bulk(line(defaults, 1).with("link", "between = ['sw1', 'b']; speed = '1Gbit/s'"));
    faster.assert_is("flows.a.latency_us.max", 122.08 + 5.0 + 12.208);
    faster.assert_is("flows.a.breakdown_us.queueing", 0.0);
}

#[test]
fn an_alarm_waits_for_the_whole_queue_or_only_the_frame_on_the_wire() {
    for (scheduler, frames_ahead) in [("fifo", 2.0), ("priority", 1.0)] {
        let bulk = "period = '10ms'; frame_size = 1522; priority = 2";
        let toml = star("50ms", &format!("scheduler = '{scheduler}'"))
            .flow("raw", "b", "sink", bulk)
            .flow("raw", "c", "sink", bulk);
        let run = run(&toml.flow(
            "raw",
            "a",
            "sink",
            "period = '10ms'; frame_size = 128; priority = 6; offset = '112us'",
        ));
        run.assert_is("flows.a.latency_us.max", 122.4 + frames_ahead * 123.36 + 10.88 - 112.0);
    }
}

#[test]
fn saturated_queues_share_by_weight_below_a_strict_one() {
    // Wire times are 100 us and 40 us, and the strict flow takes a fifth of the port.
    for (scheduler, big, small) in
        [("wfq", 600.0, 500.0), ("wrr", 3.0 * 80_000.0 / 340.0, 80_000.0 / 340.0)]
    {
        let keys = format!(
            "scheduler = '{scheduler}'; queues = 4; strict_queues = 1; weights = [1, 1, 3]; buffer = 2500"
        );
        let run = run(&star("100ms", &keys)
            .flow("raw", "a", "sink", "period = '100us'; frame_size = 1230; priority = 4")
            .flow("raw", "b", "sink", "period = '40us'; frame_size = 480; priority = 2")
            .flow("raw", "c", "sink", "period = '200us'; frame_size = 480; priority = 7"));
        run.assert_within("flows.a.delivered", big - 6.0..=big + 6.0);
        run.assert_within("flows.b.delivered", small - 8.0..=small + 8.0);
        run.assert_is("flows.c.lost", 0.0);
        run.assert_is(
            "ports.sw:sink.dropped",
            run.number("flows.a.lost") + run.number("flows.b.lost"),
        );
        run.assert_within("ports.sw:sink.utilisation", 0.99..=1.0);
    }
}

#[test]
fn poisson_load_waits_as_pollaczek_and_khinchine_say() {
    // The mean and mean square of a frame's time on the wire, in microseconds.
    let office = [(0.5, 9.6), (0.1, 41.6), (0.4, 121.6f64)];
    let moments =
        [1, 2].map(|power| office.iter().map(|(share, us)| share * us.powi(power)).sum::<f64>());
    for (size, [mean, square]) in [("1230", [100.0, 1e4]), ("'office'", moments)] {
        let keys =
            format!("period = '{}us'; arrivals = 'poisson'; frame_size = {size}", mean / 0.6);
        let wait = 0.6 / mean * square / (2.0 * (1.0 - 0.6));
        let direct = Toml::new("15s").with("host", "name = 'sink'").host("a", "sink");
        run(&direct.flow("raw", "a", "sink", &keys))
            .assert_within("flows.a.breakdown_us.queueing", wait * 0.95..=wait * 1.05);
    }
}

#[test]
fn a_hub_is_exact_when_quiet_and_collides_when_not() {
    let hub = Toml::new("1s")
        .with("defaults", "speed = '10Mbit/s'; length = '100m'")
        .with("hub", "name = 'hub'");
    let hub = hub.host("a", "hub").host("b", "hub").flow(
        "raw",
        "a",
        "b",
        "period = '10ms'; frame_size = 64",
    );
    run(&hub).assert_is("flows.a.latency_us.max", 57.6 + 1.0);

    let later = run(&hub.clone().flow(
        "raw",
        "b",
        "a",
        "period = '10ms'; frame_size = 64; offset = '10us'",
    ));
    later.assert_is("flows.b.latency_us.max", 58.6 + 9.6 + 58.6 - 10.0);
    later.assert_is("ports.b:hub.collisions", 0.0);

    // Two stations that start together collide 1 + 1/2 + 1/8 + 1/64 + ... times on average.
    let together = run(&hub.flow("raw", "b", "a", "period = '10ms'; frame_size = 64"));
    together.assert_within("ports.b:hub.collisions", 140.0..=190.0);
    together.assert_is("flows.a.lost", 0.0);
}
