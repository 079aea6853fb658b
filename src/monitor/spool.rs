//! Pages of messages in a temporary file. The encoding is private to one run.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::net::IpAddr;

use ringtap_dissectors::Mac;
use ringtap_dissectors::modbus::{Role, Span};

use super::history::Page;
use crate::Timestamp;
use crate::analysis::modbus::{Carrier, Framing};
use crate::analysis::{Asked, Head, Message, Modbus, Node, Protocol, Stamp};

const CARRIERS: [Carrier; 3] = [Carrier::Tcp, Carrier::Udp, Carrier::Serial];
const ROLES: [Role; 2] = [Role::Request, Role::Response];

#[derive(Debug)]
pub(super) struct Spool {
    file: File,
    /// Where each page ends.
    ends: Vec<u64>,
}

impl Spool {
    pub fn new() -> io::Result<Self> {
        Ok(Self { file: tempfile::tempfile()?, ends: Vec::new() })
    }

    pub fn append(&mut self, page: &Page) -> io::Result<()> {
        let mut out = Vec::new();
        (0..).map_while(|at| page.get(at)).for_each(|message| encode(&message, &mut out));
        let start = self.file.seek(SeekFrom::End(0))?;
        self.file.write_all(&out)?;
        self.ends.push(start + out.len() as u64);
        Ok(())
    }

    pub fn read(&mut self, number: u64) -> Option<Page> {
        let number = usize::try_from(number).ok()?;
        let (start, end) =
            (number.checked_sub(1).map_or(0, |before| self.ends[before]), *self.ends.get(number)?);
        let mut bytes = vec![0; (end - start) as usize];
        self.file
            .seek(SeekFrom::Start(start))
            .and_then(|_| self.file.read_exact(&mut bytes))
            .ok()?;
        let (mut page, mut input) = (Page::default(), Input(&bytes));
        while let Some(message) = input.message() {
            page.push(&message);
        }
        Some(page)
    }
}

fn position<T: PartialEq>(all: &[T], one: &T) -> u8 {
    all.iter().position(|known| known == one).unwrap_or(0) as u8
}

fn encode(Message { head, bytes }: &Message<'_>, out: &mut Vec<u8>) {
    let stamp = |stamp: Stamp| [stamp.frame.to_le_bytes(), stamp.time.as_nanos().to_le_bytes()];
    out.extend(stamp(head.stamp).as_flattened());
    encode_node(head.source, out);
    encode_node(head.destination, out);
    match head.protocol {
        Protocol::Modbus(Modbus { carrier, framing, role, asked, cut }) => {
            out.extend([u8::MAX, position(&CARRIERS, &carrier), position(&Framing::ALL, &framing)]);
            out.extend([position(&ROLES, &role), cut.into(), asked.is_some().into()]);
            if let Some(asked) = asked {
                let span = asked.span.unwrap_or(Span::one(0));
                out.extend(stamp(asked.stamp).as_flattened());
                out.extend([asked.unit, asked.span.is_some().into()]);
                out.extend([span.address, span.quantity].map(u16::to_le_bytes).as_flattened());
            }
        }
        plain => out.push(Protocol::plain().position(|known| known == plain).unwrap_or(0) as u8),
    }
    out.extend((bytes.len() as u32).to_le_bytes());
    out.extend(*bytes);
}

fn encode_node(node: Node, out: &mut Vec<u8>) {
    let port = node.port().unwrap_or(0).to_le_bytes();
    let has_port = u8::from(node.port().is_some());
    match (node, node.ip()) {
        (_, Some(IpAddr::V4(ip))) => out.extend([has_port].iter().chain(&ip.octets()).chain(&port)),
        (_, Some(IpAddr::V6(ip))) => {
            out.extend([2 + has_port].iter().chain(&ip.octets()).chain(&port))
        }
        (Node::Station(mac), _) => out.extend([4].iter().chain(&mac.0)),
        (Node::Line(line), _) => out.extend([5].iter().chain(&line.to_le_bytes())),
        _ => out.push(6 + position(&Node::PLAIN, &node)),
    }
}

struct Input<'a>(&'a [u8]);

impl<'a> Input<'a> {
    fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.0.split_off(..N)?.try_into().ok()
    }

    fn stamp(&mut self) -> Option<Stamp> {
        Some(Stamp {
            frame: u64::from_le_bytes(self.take()?),
            time: Timestamp::from_nanos(i64::from_le_bytes(self.take()?)),
        })
    }

    fn node(&mut self) -> Option<Node> {
        let [kind] = self.take()?;
        let ip: IpAddr = match kind {
            0 | 1 => self.take::<4>()?.into(),
            2 | 3 => self.take::<16>()?.into(),
            4 => return self.take().map(|mac| Node::Station(Mac(mac))),
            5 => return self.take().map(|line| Node::Line(u32::from_le_bytes(line))),
            _ => return Node::PLAIN.get(usize::from(kind) - 6).copied(),
        };
        let port = u16::from_le_bytes(self.take()?);
        Some(if kind % 2 == 1 { Node::Socket((ip, port).into()) } else { Node::Host(ip) })
    }

    fn modbus(&mut self) -> Option<Modbus> {
        let [carrier, framing, role, cut, is_paired] = self.take()?.map(usize::from);
        let mut asked = || {
            let (stamp, [unit, has_span]) = (self.stamp()?, self.take()?);
            let span = Span {
                address: u16::from_le_bytes(self.take()?),
                quantity: u16::from_le_bytes(self.take()?),
            };
            Some(Asked { stamp, unit, span: (has_span == 1).then_some(span) })
        };
        let asked = if is_paired == 1 { Some(asked()?) } else { None };
        Some(Modbus {
            carrier: *CARRIERS.get(carrier)?,
            framing: *Framing::ALL.get(framing)?,
            role: *ROLES.get(role)?,
            asked,
            cut: cut == 1,
        })
    }

    fn message(&mut self) -> Option<Message<'a>> {
        let (stamp, source, destination, [kind]) =
            (self.stamp()?, self.node()?, self.node()?, self.take()?);
        let protocol = match Protocol::plain().nth(kind.into()) {
            Some(plain) => plain,
            None => Protocol::Modbus(self.modbus()?),
        };
        let len = u32::from_le_bytes(self.take()?) as usize;
        Some(Message {
            head: Head { stamp, source, destination, protocol },
            bytes: self.0.split_off(..len)?,
        })
    }
}

#[cfg(test)]
mod tests {
    use std::ops::ControlFlow;

    use super::*;
    use crate::analysis::{Analyzer, Settings};
    use crate::capture::Capture;

    #[test]
    fn every_sample_message_comes_back_as_it_was() {
        let (mut analyzer, mut page, mut spool) =
            (Analyzer::new(Settings::default()), Page::default(), Spool::new().unwrap());
        Capture::open(&["captures/line3.pcapng", "captures/rs485.pcapng", "captures/rstp.pcapng"])
            .unwrap()
            .read(|frame| {
                analyzer.push_to(frame, &mut |message| page.push(message));
                ControlFlow::Continue(())
            });
        (0..2).for_each(|_| spool.append(&page).unwrap());
        let all = |page: &Page| {
            (0..)
                .map_while(|at| page.get(at))
                .map(|it| (it.head, it.bytes.to_vec()))
                .collect::<Vec<_>>()
        };
        assert!(all(&page).len() > 2000 && all(&spool.read(1).unwrap()) == all(&page));
    }
}
