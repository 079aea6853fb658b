//! Puts the faults of a single Modbus message into words.

use std::fmt::Display;

use ringtap_dissectors::modbus::{Exception, Function, Role, Span};

use super::Context;
use super::pairing::{Match, Pending, Reply, Shape};
use super::session::Route;
use crate::analysis::Stamp;
use crate::analysis::codes::{self, Code};
use crate::analysis::findings::Subject;

/// The message under examination.
#[derive(Clone, Copy, Debug)]
pub(super) struct Blame {
    pub route: Route,
    pub unit: u8,
    pub role: Role,
    pub stamp: Stamp,
}

/// `read holding registers 100-109`.
pub(super) fn asking(function: Function, span: Option<Span>) -> String {
    let verb =
        function.name().map_or_else(|| format!("run function {}", function.0), str::to_owned);
    span.map_or(verb.clone(), |span| format!("{verb} {span}"))
}

impl Blame {
    fn subject(&self) -> Subject {
        Subject::Unit(self.route.server, self.unit)
    }

    #[cold]
    pub fn note(
        &self,
        code: &'static Code,
        context: &mut Context<'_, '_>,
        what: impl FnOnce(&Subject) -> String,
    ) {
        context.journal.findings.note(code, self.subject(), self.stamp, what);
    }

    #[cold]
    pub fn malformed(&self, fault: &dyn Display, context: &mut Context<'_, '_>) {
        self.note(&codes::MODBUS_MALFORMED, context, |subject| match self.role {
            Role::Request => {
                format!("{} sent {subject} a malformed request: {fault}", self.route.client.host())
            }
            Role::Response => format!("{subject} sent a malformed reply: {fault}"),
        });
    }

    /// Notes whatever is odd about a pairing, and gives the request.
    #[inline]
    pub fn check_pairing(
        &self,
        reply: &Reply,
        outcome: Match,
        context: &mut Context<'_, '_>,
    ) -> Option<Pending> {
        match outcome {
            Match::Sure(request)
                if (request.unit, request.function) == (reply.unit, reply.function)
                    && request.has_shape(reply.shape) =>
            {
                Some(request)
            }
            _ => self.check_odd_pairing(reply, outcome, context),
        }
    }

    #[cold]
    fn check_odd_pairing(
        &self,
        reply: &Reply,
        outcome: Match,
        context: &mut Context<'_, '_>,
    ) -> Option<Pending> {
        let id = reply.transaction.unwrap_or_default();
        let (Match::Sure(request) | Match::Ambiguous(request) | Match::WrongId(request)) = outcome
        else {
            if matches!(outcome, Match::None { explained: false }) {
                self.note(&codes::MODBUS_TRANSACTION_MISMATCH, context, |subject| {
                    format!("{subject} sent a reply with id {id}, which no request was waiting for")
                });
            }
            return None;
        };
        let blame = Self { unit: request.unit, ..*self };
        match outcome {
            Match::Ambiguous(_) => {
                blame.note(&codes::MODBUS_AMBIGUOUS_PAIRING, context, |subject| {
                    format!(
                        "{} had several requests to {subject} pending under id {id}",
                        self.route.client.host()
                    )
                })
            }
            Match::WrongId(_) => {
                blame.note(&codes::MODBUS_TRANSACTION_MISMATCH, context, |subject| {
                    format!(
                        "{subject} answered request {} with id {id}",
                        request.transaction.unwrap_or_default()
                    )
                })
            }
            _ => {}
        }
        if request.unit != reply.unit {
            blame.note(&codes::MODBUS_UNIT_MISMATCH, context, |subject| {
                format!("{subject} answered as unit {}", reply.unit)
            });
        }
        if request.function != reply.function {
            let (asked, answered) = (request.function, reply.function);
            blame.malformed(&format_args!("it answers function {asked} with {answered}"), context);
        } else if !request.has_shape(reply.shape) {
            blame.wrong_shape(&request, reply.shape, context);
        }
        Some(request)
    }

    fn wrong_shape(&self, request: &Pending, shape: Shape, context: &mut Context<'_, '_>) {
        let due = request
            .function
            .table()
            .zip(request.span)
            .map_or(0, |(table, span)| table.byte_count(span.quantity));
        let entry = context.journal.findings.note(
            &codes::MODBUS_SIZE_MISMATCH,
            self.subject(),
            self.stamp,
            |subject| {
                let answer = match shape {
                    Shape::Confirms(span) => format!("confirmed {span}"),
                    Shape::Data { bytes } => format!("sent {bytes} bytes instead of {due}"),
                    Shape::Any => String::new(),
                };
                format!(
                    "{subject} was asked to {}, and {answer}",
                    asking(request.function, request.span)
                )
            },
        );
        if let Some(entry) = entry.filter(|_| shape == Shape::Data { bytes: due * 2 }) {
            entry.advise(
                "Four bytes a register is Enron Modbus: set the client to 32-bit registers.",
            );
        }
    }

    #[cold]
    pub fn exception(
        &self,
        code: Exception,
        reply: &Reply,
        request: Option<&Pending>,
        context: &mut Context<'_, '_>,
    ) {
        let subject =
            Subject::Unit(self.route.server, request.map_or(self.unit, |request| request.unit));
        let entry = context.journal.findings.note(
            &codes::MODBUS_EXCEPTION,
            subject,
            self.stamp,
            |subject| {
                let asked = asking(reply.function, request.and_then(|request| request.span));
                format!(
                    "{subject} refused to {asked}: {}, exception {}",
                    code.name().unwrap_or("unlisted cause"),
                    code.0
                )
            },
        );
        if let (Some(entry), Some(advice)) = (entry, exception_advice(code)) {
            entry.advise(advice);
        }
    }
}

fn exception_advice(code: Exception) -> Option<&'static str> {
    Some(match code {
        Exception::ILLEGAL_FUNCTION => {
            "The device lacks this function: try input registers for holding ones, or 16 for 6."
        }
        Exception::ILLEGAL_ADDRESS => {
            "Part of that range does not exist. Manuals often count from 1 or 40001, and the wire from 0."
        }
        Exception::ILLEGAL_VALUE => "The quantity or value is more than the device takes.",
        Exception::DEVICE_FAILURE | Exception::MEMORY_PARITY => {
            "The device reports a fault of its own: read its diagnostics."
        }
        Exception::ACKNOWLEDGE | Exception::BUSY => "The device is busy: poll it less often.",
        Exception::NO_GATEWAY_PATH => {
            "The gateway has no route to this unit: check its routing table."
        }
        Exception::GATEWAY_TARGET_SILENT => {
            "The gateway works, but the device behind it is silent: check its power, address, baud \
             rate and RS-485 drop."
        }
        _ => return None,
    })
}
