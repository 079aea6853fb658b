//! A message as a tree of fields over its bytes.

use std::io::{self, Write};

use ringtap_dissectors::modbus::{Request, Response, Role, ascii, rtu, tcp};
use ringtap_dissectors::{Dissection, Error, Field, Wire, egd, lldp, mrp, stp};

use crate::analysis::modbus::Framing;
use crate::analysis::{Message, Modbus, Protocol};
use crate::units::show;

/// The fields that decoded, with text made safe to print, and the first fault.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tree {
    pub fields: Vec<Field>,
    pub error: Option<Error>,
}

impl<T> From<Dissection<T>> for Tree {
    fn from(Dissection { message, mut fields }: Dissection<T>) -> Self {
        fields.iter_mut().for_each(|field| field.value = show::plain(&field.value));
        Self { fields, error: message.err() }
    }
}

impl Tree {
    pub fn of(message: &Message<'_>) -> Self {
        let bytes = message.bytes;
        match message.head.protocol {
            Protocol::Modbus(modbus) => Self::of_modbus(&modbus, bytes),
            Protocol::Egd => egd::Sample::dissect(bytes).into(),
            Protocol::EgdCommand => egd::Command::dissect(bytes).into(),
            Protocol::Stp => stp::Bpdu::dissect(bytes).into(),
            Protocol::Mrp => mrp::Pdu::dissect(bytes).into(),
            Protocol::Trigger(_)
            | Protocol::Tii(_)
            | Protocol::Ncap
            | Protocol::Robot(_)
            | Protocol::Weld => super::bench::tree(message),
            Protocol::Lldp => lldp::Advert::dissect(bytes).into(),
        }
    }

    /// The framing's fields, with those of the PDU in its place.
    fn of_modbus(modbus: &Modbus, bytes: &[u8]) -> Self {
        let (mut tree, start, digits): (Self, _, _) = match modbus.framing {
            Framing::Mbap => (tcp::Adu::dissect(bytes).into(), tcp::Header::LEN, 1),
            Framing::Rtu => (rtu::Adu::dissect(bytes).into(), 1, 1),
            Framing::Ascii => (ascii::Adu::dissect(bytes).into(), 3, 2),
        };
        let Some(envelope) = modbus.framing.open(bytes) else { return tree };
        let mut pdu: Self = match modbus.role {
            Role::Request => Request::dissect(&envelope.pdu).into(),
            Role::Response => Response::dissect(&envelope.pdu).into(),
        };
        let place = |offset: usize| start + offset * digits;
        pdu.fields
            .iter_mut()
            .for_each(|field| field.range = place(field.range.start)..place(field.range.end));
        let at = tree.fields.partition_point(|field| field.range.start < start);
        tree.fields.splice(at..tree.fields.len().min(at + 1), pdu.fields);
        tree.error =
            tree.error.or(pdu.error.map(|error| Error { offset: place(error.offset), ..error }));
        tree
    }
}

pub(crate) fn write_fields(out: &mut impl Write, tree: &Tree, indent: usize) -> io::Result<()> {
    for field in &tree.fields {
        let name = format!("{:1$}{2}", "", indent + 2 * usize::from(field.depth), field.name);
        writeln!(out, "{}", format!("{name:0$} {1}", indent + 18, field.value).trim_end())?;
    }
    tree.error.map_or(Ok(()), |error| writeln!(out, "{:indent$}damaged: {error}", ""))
}
