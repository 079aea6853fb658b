//! A scenario from the report on a capture.

use std::fmt::Write;
use std::net::IpAddr;

use indexmap::IndexMap;

use crate::analysis::Report;
use crate::analysis::report::{Conversation, Exchange, Poll};
use crate::sim::scenario::{MRP_PROFILES, most_per_poll};
use crate::units::{Spread, show};

/// A request that came fewer times has no period to speak of.
const LEAST_POLLS: u64 = 3;
/// Switches are added until a ring has this many.
const LEAST_RING: usize = 4;

#[derive(Debug)]
struct Model<'a> {
    report: &'a Report,
    /// By address, and by whether it is the serving half of a host that talks to itself.
    hosts: IndexMap<(Option<IpAddr>, bool), String>,
    names: std::collections::HashSet<String>,
    flows: String,
}

/// `None` if the capture has neither a ring nor periodic traffic on a network.
pub(crate) fn scenario(report: &Report, title: &str) -> Option<String> {
    let mut model = Model {
        report,
        hosts: IndexMap::new(),
        names: ["net".into()].into(),
        flows: String::new(),
    };
    let (switches, wiring) = model.wiring();
    let mut left_out = 0;
    for talk in &report.modbus.conversations {
        left_out += talk
            .polls
            .iter()
            .filter(|poll| model.poll(talk, poll).is_none())
            .map(|poll| poll.count)
            .sum::<u64>();
    }
    left_out += report
        .egd
        .exchanges
        .iter()
        .filter(|exchange| model.exchange(exchange).is_none())
        .map(|exchange| exchange.samples)
        .sum::<u64>();
    if model.flows.is_empty() && report.ring.managers.is_empty() && report.ring.trees.is_empty() {
        return None;
    }
    let hosts = model.hosts.iter().zip(switches.iter().cycle()).map(
        |((&(address, is_twin), name), switch)| {
            let address = address
                .filter(|it| it.is_ipv4() && !is_twin)
                .map(|it| format!(", address = \"{it}\""))
                .unwrap_or_default();
            format!("    {{ name = \"{name}\"{address}, attach = \"{switch}\" }},\n")
        },
    );
    let rare = if left_out > 0 {
        format!(
            "\n# Left out, as too rare or not on Ethernet: {}.",
            show::counted(left_out, "message")
        )
    } else {
        String::new()
    };
    Some(format!(
        "# Made by `ringtap model` from {} in {}.
format = 1
name = {}
duration = \"{}\"

{wiring}
# The hosts were seen. Where each is attached is ASSUMED.
host = [
{}]

# Measured. A server's time is its median response, which includes the network behind the tap.{rare}
flow = [
{}]

# For example:
# expect = [{{ flow = \"*\", max_latency = \"5ms\", max_loss = 0 }}]
",
        show::counted(report.capture.frames, "frame"),
        show::millis(report.capture.duration_s * 1e3),
        serde_json::json!(title),
        time(report.capture.duration_s.clamp(0.001, 3600.0) * 1e3),
        hosts.collect::<String>(),
        model.flows,
    ))
}

fn time(ms: f64) -> String {
    format!("{}ms", show::decimals(ms, if ms < 10.0 { 3 } else { usize::from(ms < 1000.0) }))
}

impl Model<'_> {
    /// A name that a scenario allows, and that nothing else has.
    fn name(&mut self, wanted: &str) -> String {
        let plain: String = wanted
            .chars()
            .take(50)
            .map(|c| if c.is_ascii_alphanumeric() || "._".contains(c) { c } else { '-' })
            .collect();
        let plain = if plain.is_empty() { "unnamed".into() } else { plain };
        let mut candidates =
            [plain.clone()].into_iter().chain((2u64..).map(|number| format!("{plain}-{number}")));
        candidates.find(|name| self.names.insert(name.clone())).unwrap_or_default()
    }

    fn host(&mut self, address: Option<IpAddr>, is_twin: bool) -> String {
        if !self.hosts.contains_key(&(address, is_twin)) {
            let announced = self
                .report
                .devices
                .iter()
                .find(|it| address.is_some() && it.address == address)
                .and_then(|it| it.name.clone());
            let name = self
                .name(&announced.or(address.map(|it| it.to_string())).unwrap_or("consumer".into()));
            self.hosts.insert((address, is_twin), name);
        }
        self.hosts[&(address, is_twin)].clone()
    }

    /// The switches' names, and their table.
    fn wiring(&mut self) -> (Vec<String>, String) {
        let (report, ring) = (self.report, &self.report.ring);
        let (manager, tree) = (ring.managers.first(), ring.trees.first());
        let announced = report
            .devices
            .iter()
            .filter(|it| !it.protocols.iter().any(|name| name == "Modbus" || name == "EGD"))
            .filter_map(|it| it.name.as_ref());
        let heard = manager
            .map(|it| &it.name)
            .into_iter()
            .chain(tree.into_iter().flat_map(|it| [&it.root].into_iter().chain(&it.bridges)));
        let seen: indexmap::IndexSet<&String> = heard.chain(announced).collect();
        let mut switches: Vec<String> = seen.iter().take(16).map(|name| self.name(name)).collect();
        let is_ring = manager.is_some() || tree.is_some();
        let origin =
            if switches.is_empty() { "No switch".into() } else { show::list(&switches, 16) };
        while switches.len() < if is_ring { LEAST_RING } else { 1 } {
            let name = self.name(&format!("assumed{}", switches.len() + 1));
            switches.push(name);
        }
        let protocol = match (manager, tree) {
            (Some(manager), _) => {
                let interval = manager.test_interval_ms.unwrap_or(20.0).clamp(0.1, 1000.0);
                let profiles = MRP_PROFILES.map(|(name, timers)| (timers.test.as_millis(), name));
                let nearest =
                    profiles.into_iter().min_by_key(|(ms, _)| (ms / interval).ln().abs().to_bits());
                let (usual, profile) = nearest.unwrap_or(profiles[1]);
                let own = ((interval / usual - 1.0).abs() > 0.05)
                    .then(|| format!(", test_interval = \"{}ms\"", show::decimals(interval, 1)));
                format!(", protocol = \"mrp\", profile = \"{profile}\"{}", own.unwrap_or_default())
            }
            (_, Some(tree)) => {
                let [hello, age, delay] = [
                    (tree.hello_s, 1.0, 10.0),
                    (tree.max_age_s, 6.0, 40.0),
                    (tree.forward_delay_s, 4.0, 30.0),
                ]
                .map(|(s, least, most)| s.round().clamp(least, most));
                let protocol = if tree.protocol == "stp" { "stp" } else { "rstp" };
                format!(
                    ", protocol = \"{protocol}\", hello = \"{hello}s\", max_age = \"{age}s\", forward_delay = \"{delay}s\""
                )
            }
            _ => String::new(),
        };
        let (seen, table) = if is_ring {
            ("The protocol and its timers were seen.", "ring")
        } else {
            ("No redundancy protocol was seen.", "line")
        };
        let text = format!(
            "# ASSUMED: one tap cannot see the wiring, the speeds or the switches' latency. Replace this.
# {origin} spoke on the tapped link. {seen}
defaults = {{ speed = \"100Mbit/s\", switch_latency = \"5us\" }}
{table} = [{{ name = \"net\", switches = {}{protocol} }}]\n",
            serde_json::json!(switches).to_string().replace(',', ", "),
        );
        (switches, text)
    }

    /// The measured period, unless the messages were too irregular for it to give their rate.
    fn period(
        &self,
        count: u64,
        periods: Option<Spread>,
        is_periodic: bool,
    ) -> Option<(f64, &'static str)> {
        let (periods, mean) = (
            periods.filter(|_| count >= LEAST_POLLS)?,
            self.report.capture.duration_s * 1e3 / count as f64,
        );
        let measured = if (periods.mean / periods.p50 - 1.0).abs() < 0.02 {
            periods.mean
        } else {
            periods.p50
        };
        let is_steady = is_periodic && (measured - mean).abs() <= mean * (0.1 + 1.0 / count as f64);
        Some(if is_steady {
            (measured.max(0.01), "")
        } else {
            (mean.clamp(0.01, 3.6e6), " # irregular: the mean")
        })
    }

    fn flow(&mut self, name: &str, keys: &str, priority: Option<u8>, note: &str) {
        let (name, priority) =
            (self.name(name), priority.map(|it| format!(", priority = {it}")).unwrap_or_default());
        // Writing to a String cannot fail.
        let _ = writeln!(self.flows, "    {{ name = \"{name}\", {keys}{priority} }},{note}");
    }

    fn poll(&mut self, talk: &Conversation, poll: &Poll) -> Option<()> {
        let (client, server) = (talk.client.ip()?, talk.server.ip()?);
        let (period, note) = self.period(poll.count, poll.period_ms, poll.periodic)?;
        let (from, to) =
            (self.host(Some(client), false), self.host(Some(server), client == server));
        let (function, most) =
            most_per_poll(poll.function).map_or((3, 1), |most| (poll.function, most));
        let quantity = poll.quantity.unwrap_or(1).clamp(1, most);
        let (address, unit) = (poll.address.unwrap_or(0).min(u16::MAX - (quantity - 1)), talk.unit);
        // A simulated client has one request open, so a server that is slower would halve the rate.
        let server_time =
            poll.response_us(talk).map_or(0.0, |[median, _]| median / 1e3).min(0.8 * period);
        let offset = poll.first.time.since(self.report.capture.start?).as_secs_f64() * 1e3 % period;
        let timeout = if server_time > 500.0 {
            format!(", timeout = \"{}\"", time(2.0 * server_time))
        } else {
            String::new()
        };
        let keys = format!(
            "protocol = \"modbus-tcp\", from = \"{from}\", to = \"{to}\", period = \"{}\", offset = \"{}\", unit = {unit}, function = {function}, address = {address}, quantity = {quantity}, server_time = \"{}\"{timeout}",
            time(period),
            time(offset),
            time(server_time),
        );
        let note = if function == poll.function {
            note.into()
        } else {
            format!(" # stands for function {}", poll.function)
        };
        self.flow(
            &format!("{to}-u{unit}-f{}-{address}", poll.function),
            &keys,
            poll.priority,
            &note,
        );
        Some(())
    }

    fn exchange(&mut self, exchange: &Exchange) -> Option<()> {
        let (source, destination) = (exchange.source.ip()?, exchange.destination.ip()?);
        let (period, note) =
            self.period(exchange.samples + exchange.lost, exchange.period_ms, true)?;
        let (from, id) = (self.host(Some(source), false), exchange.exchange_id);
        let to = match destination {
            _ if destination.is_multicast() => Err("multicast"),
            IpAddr::V4(ip) if ip.octets()[3] == 255 => Err("broadcast"),
            _ => Ok(self.host(Some(destination), source == destination)),
        };
        // Who listens to a group does not show.
        let to = to.map_or_else(
            |delivery| format!("\"{}\", delivery = \"{delivery}\"", self.host(None, false)),
            |host| format!("\"{host}\""),
        );
        let keys = format!(
            "protocol = \"egd\", from = \"{from}\", to = {to}, period = \"{}\", exchange = {id}, bytes = {}",
            time(period),
            exchange.bytes.min(1400)
        );
        self.flow(&format!("{from}-egd{id}"), &keys, exchange.priority, note);
        Some(())
    }
}
