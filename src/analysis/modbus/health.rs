//! Finds the units that answer late, only sometimes, or no longer.

use jiff::tz::TimeZone;

use super::ledger::Losses;
use crate::analysis::codes::{self, Severity};
use crate::analysis::findings::{Findings, Subject, Tally};
use crate::analysis::limits::Map;
use crate::analysis::{Node, Settings, Stamp};
use crate::units::show;

/// Fewer lost requests than this are never an error.
const SEVERAL: u64 = 3;

/// How one unit of one server answered all its clients.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Health {
    pub requests: u64,
    pub losses: Losses,
    pub late: Tally,
    pub slowest_us: f64,
    pub last_reply: Option<Stamp>,
}

pub(super) fn judge(units: &Map<(Node, u8), Health>, settings: &Settings, findings: &mut Findings) {
    let mut servers: Map<Node, Vec<(u8, &Health)>> = Map::default();
    for (&(server, unit), health) in units {
        servers.entry(server).or_default().push((unit, health));
    }
    servers.values_mut().for_each(|units| units.sort_by_key(|&(unit, _)| unit));
    for (&(server, unit), health) in units {
        let subject = Subject::Unit(server, unit);
        health.judge_losses(&subject, &servers[&server], &settings.zone, findings);
        findings.note(&codes::MODBUS_LATE_RESPONSE, subject, health.late, |subject| {
            let (timeout, slowest) =
                (show::duration(settings.timeout), show::micros(health.slowest_us));
            format!("{subject} took longer than {timeout} to answer, at worst {slowest}")
        });
    }
}

impl Health {
    /// Whether its last run of lost requests is too long to be chance, at its usual rate of loss.
    fn has_stopped(&self) -> bool {
        let Losses { all, trailing } = self.losses;
        let usual =
            (all.count - trailing.count) as f64 / (self.requests - trailing.count).max(1) as f64;
        let unlikely = usual.powf(trailing.count as f64) < 0.001;
        trailing.count >= SEVERAL
            && unlikely
            && self.last_reply.is_none_or(|last| last < trailing.first)
    }

    /// `neighbours` are all the units of the same server.
    fn judge_losses(
        &self,
        subject: &Subject,
        neighbours: &[(u8, &Health)],
        zone: &TimeZone,
        findings: &mut Findings,
    ) {
        let (lost, stopped) = (self.losses.all, self.has_stopped());
        let serious = stopped || lost.count >= SEVERAL && lost.count * 10 > self.requests;
        let severity = if serious { Severity::Error } else { Severity::Warning };
        let entry =
            findings.note_as(severity, &codes::MODBUS_UNANSWERED, subject.clone(), lost, |_| {
                let [lost, asked] = [lost.count, self.requests].map(show::count);
                match self.last_reply {
                    None => format!("{subject} never answered"),
                    Some(last) if stopped => {
                        format!("{subject} stopped answering after {}", last.time.clock(zone))
                    }
                    Some(_) => format!("{subject} left {lost} of {asked} requests unanswered"),
                }
            });
        let Some(entry) = entry else { return };
        let units = |test: &dyn Fn(&Health) -> bool| -> Vec<u8> {
            neighbours.iter().filter(|(_, other)| test(other)).map(|&(unit, _)| unit).collect()
        };
        if stopped || self.last_reply.is_none() {
            let alive = units(&|other| other.last_reply > Some(self.losses.trailing.first));
            let check = "check this device, its address or its RS-485 drop.";
            return entry.advise(&match alive[..] {
                [] => "Check its power and cable, and that the unit id is right.".into(),
                [other] => format!("Unit {other} there still answers: {check}"),
                _ => format!("Units {} there still answer: {check}", show::list(alive, 6)),
            });
        }
        entry.states_count = true;
        let suffering = units(&|other| other.losses.all.count >= SEVERAL && !other.has_stopped());
        if suffering.len() > 1 {
            entry.advise(&format!(
                "Units {} all lose requests, so suspect the gateway or its serial line: it is \
                 overloaded or noisy. Poll less often, or send one request at a time.",
                show::list(suffering, 6)
            ));
        }
    }
}
