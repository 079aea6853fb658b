//! Two streams of bytes that may be Modbus: probed at first, then decoded.

use super::framer::Flow;
use super::probe::{Outcome, Prior, Probe};
use super::session::{Route, Session};
use super::{Carrier, Context, Side};
use crate::analysis::findings::Subject;
use crate::analysis::reassembly::Delivery;
use crate::analysis::{Node, Stamp, codes};

#[derive(Debug)]
pub(super) struct Channel {
    pub ends: [Node; 2],
    pub prior: Prior,
    pub priority: Option<u8>,
    carrier: Carrier,
    state: State,
}

#[derive(Debug)]
enum State {
    /// Nothing is held. `fresh` until the first bytes have been judged.
    Idle {
        fresh: bool,
        joined_late: bool,
    },
    Probing {
        probe: Box<Probe>,
        fresh: bool,
    },
    Decoding(Box<Session>),
}

impl Channel {
    pub fn new(ends: [Node; 2], carrier: Carrier, prior: Prior, joined_late: bool) -> Self {
        Self {
            ends,
            prior,
            priority: None,
            carrier,
            state: State::Idle { fresh: true, joined_late },
        }
    }

    /// The server, if the channel is Modbus or is expected to be.
    #[inline]
    pub fn server(&self) -> Option<Side> {
        match (&self.state, self.prior) {
            (State::Decoding(session), _) => Some(session.server()),
            (_, Prior::Server(server)) => Some(server),
            _ => None,
        }
    }

    pub fn session(&self) -> Option<&Session> {
        if let State::Decoding(session) = &self.state { Some(session) } else { None }
    }

    pub fn session_mut(&mut self) -> Option<&mut Session> {
        if let State::Decoding(session) = &mut self.state { Some(session) } else { None }
    }

    #[inline]
    pub fn deliver(&mut self, side: Side, delivery: Delivery<'_>, context: &mut Context<'_, '_>) {
        if let Delivery::Gap(len, stamp) = delivery
            && let Some(server) = self.server()
        {
            let (from, to) =
                (self.ends[side.index()].host(), self.ends[side.other().index()].host());
            let subject = Subject::Node(self.ends[server.index()]);
            context.journal.findings.note(&codes::CAPTURE_GAP, subject, stamp, |_| {
                format!("The capture lacks {len} bytes that {from} sent to {to}")
            });
        }
        match (&mut self.state, delivery) {
            (State::Decoding(session), _) => session.deliver(side, delivery, context),
            (_, Delivery::Data(bytes, stamp)) => {
                self.probe(context, |probe| probe.add(side, bytes, stamp))
            }
            (_, Delivery::Earlier(bytes, stamp)) => {
                self.probe(context, |probe| probe.add_earlier(side, bytes, stamp));
            }
            (_, Delivery::Cut | Delivery::Gap(..)) => {
                self.conclude(false, context);
                match &mut self.state {
                    State::Decoding(session) => session.deliver(side, delivery, context),
                    state => *state = State::Idle { fresh: false, joined_late: true },
                }
            }
        }
    }

    /// Tells the framers that the flow of bytes has paused or ended.
    pub fn interrupt(&mut self, flow: Flow, context: &mut Context<'_, '_>) {
        if flow == Flow::Ended {
            self.conclude(true, context);
        }
        if let State::Decoding(session) = &mut self.state {
            Side::BOTH.into_iter().for_each(|side| session.drain(side, flow, context));
        }
    }

    fn probe(&mut self, context: &mut Context<'_, '_>, add: impl FnOnce(&mut Probe)) {
        if let State::Idle { fresh, joined_late } = self.state {
            let mut probe = Box::<Probe>::default();
            // Searching every packet of a foreign stream for the end of a message is too slow.
            probe.joined_late = joined_late && (fresh || self.server().is_some());
            self.state = State::Probing { probe, fresh };
        }
        if let State::Probing { probe, .. } = &mut self.state {
            add(probe);
            let outcome = probe.judge(self.prior);
            self.settle(outcome, context);
        }
    }

    fn conclude(&mut self, may_blame: bool, context: &mut Context<'_, '_>) {
        if let State::Probing { probe, .. } = &self.state {
            let outcome = probe.conclude(self.prior);
            if may_blame || outcome != Outcome::Foreign {
                self.settle(outcome, context);
            }
        }
    }

    fn settle(&mut self, outcome: Outcome, context: &mut Context<'_, '_>) {
        let &State::Probing { ref probe, fresh } = &self.state else { return };
        let Some((_, first_bytes, first)) = probe.replay().next() else { return };
        self.state = match outcome {
            Outcome::Unsure => return,
            Outcome::Foreign => {
                if fresh {
                    self.blame(first_bytes, first, context);
                }
                State::Idle { fresh: false, joined_late: true }
            }
            Outcome::Modbus { framing, server } => {
                let (client, server_node) =
                    (self.ends[server.other().index()], self.ends[server.index()]);
                context.servers.slot(server_node, first, &mut context.journal.findings, |_| ());
                let (carrier, priority) = (self.carrier, self.priority);
                let route = Route { client, server: server_node, carrier, framing, priority };
                let mut session = Session::new(route, server, !fresh || probe.joined_late);
                for (side, bytes, stamp) in probe.replay() {
                    session.deliver(side, Delivery::Data(bytes, stamp), context);
                }
                State::Decoding(Box::new(session))
            }
        };
    }

    fn blame(&self, bytes: &[u8], stamp: Stamp, context: &mut Context<'_, '_>) {
        let server = match self.prior {
            Prior::Server(server) => server,
            Prior::Line => Side::B,
            Prior::Stranger { .. } => return,
        };
        let subject = Subject::Node(self.ends[server.index()]);
        context.journal.findings.note(&codes::NOT_MODBUS, subject, stamp, |server| {
            let start = bytes[..bytes.len().min(24)].escape_ascii();
            format!("The traffic of {server} is not Modbus: it begins \"{start}\"")
        });
    }
}
