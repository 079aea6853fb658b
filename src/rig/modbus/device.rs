//! One Modbus device: its tables, and how it answers.

use std::collections::HashMap;

use ringtap_dissectors::Wire;
use ringtap_dissectors::modbus::{
    Bits, DeviceIdentity, Exception, Function, Limit, Registers, Request, Response, Span, Table,
};

use super::models::Model;
use crate::map::Point;

#[derive(Clone, Debug)]
pub(crate) struct Device {
    pub(super) memory: Memory,
    model: Option<Model>,
}

/// The entries that exist. A bit is 0 or 1.
#[derive(Clone, Debug)]
pub(super) enum Memory {
    Mapped(HashMap<(Table, u16), u16, foldhash::fast::RandomState>),
    /// Every address of each table.
    Whole(Vec<u16>),
}

impl Memory {
    fn entry(&mut self, table: Table, address: u16) -> Option<&mut u16> {
        match self {
            Self::Mapped(entries) => entries.get_mut(&(table, address)),
            Self::Whole(entries) => {
                entries.get_mut((table as usize - 1) << 16 | usize::from(address))
            }
        }
    }

    pub fn read(&mut self, table: Table, span: Span) -> Result<Vec<u16>, Exception> {
        let addresses = (span.address..=u16::MAX).take(span.quantity.into());
        addresses
            .map(|address| self.entry(table, address).copied().ok_or(Exception::ILLEGAL_ADDRESS))
            .collect()
    }

    /// Writes all of the values, or none.
    pub fn write(&mut self, table: Table, address: u16, values: &[u16]) -> Result<(), Exception> {
        self.read(table, Span { address, quantity: values.len() as u16 })?;
        for (address, &value) in (address..=u16::MAX).zip(values) {
            self.entry(table, address).into_iter().for_each(|entry| *entry = value);
        }
        Ok(())
    }
}

impl Device {
    /// Has every address, each at 0.
    pub fn blank() -> Self {
        Self { memory: Memory::Whole(vec![0; 4 << 16]), model: None }
    }

    /// Has the addresses of `points` only, with their initial values.
    pub fn mapped<'a>(points: impl IntoIterator<Item = &'a Point>, model: Option<Model>) -> Self {
        let mut entries = HashMap::default();
        for (point, table) in points.into_iter().filter_map(|point| Some((point, point.table()?))) {
            let current = entries.get(&(table, point.address)).copied().unwrap_or(0);
            let words = point
                .initial
                .as_ref()
                .and_then(|text| point.to_words(text, current).ok())
                .unwrap_or_default();
            for (at, address) in
                (point.address..=u16::MAX).take(point.span().quantity.into()).enumerate()
            {
                let entry = entries.entry((table, address)).or_insert(0);
                *entry = words.get(at).copied().unwrap_or(*entry);
            }
        }
        Self { memory: Memory::Mapped(entries), model }
    }

    /// The reply to a request's PDU, which is not empty.
    pub fn answer(&mut self, pdu: &[u8]) -> Vec<u8> {
        let function = Function::of(pdu[0]);
        self.try_answer(function, pdu)
            .unwrap_or_else(|code| Response::Exception { function, code }.to_bytes())
    }

    /// Checks the function, the values and the addresses, in the order of §6.
    fn try_answer(&mut self, function: Function, pdu: &[u8]) -> Result<Vec<u8>, Exception> {
        let is_offered =
            self.model.map_or(matches!(pdu[0], 1..=6 | 8 | 15..=17 | 22 | 23 | 43), |model| {
                model.offers(pdu[0])
            });
        is_offered.then_some(()).ok_or(Exception::ILLEGAL_FUNCTION)?;
        let request = Request::parse(pdu).map_err(|_| Exception::ILLEGAL_VALUE)?;
        request.check_limits().map_err(|limit| {
            if limit == Limit::Address {
                Exception::ILLEGAL_ADDRESS
            } else {
                Exception::ILLEGAL_VALUE
            }
        })?;
        let table = function.table().unwrap_or(Table::Holding);
        match request {
            Request::Read { table, span } => return self.read(function, table, span),
            Request::WriteCoil { address, value } => {
                self.write(table, address, &[(value != 0).into()])?
            }
            Request::WriteRegister { address, value } => self.write(table, address, &[value])?,
            Request::WriteCoils { span, values } => {
                self.write(
                    table,
                    span.address,
                    &values.iter().take(span.quantity.into()).map(u16::from).collect::<Vec<_>>(),
                )?;
                return Ok(Response::WriteCoils(span).to_bytes());
            }
            Request::WriteRegisters { span, values } => {
                self.write(table, span.address, &values.iter().collect::<Vec<_>>())?;
                return Ok(Response::WriteRegisters(span).to_bytes());
            }
            Request::MaskWrite { address, and, or } => {
                let current = self.memory.read(table, Span::one(address))?[0];
                self.write(table, address, &[current & and | or & !and])?;
            }
            Request::ReadWrite { read, write, values } => {
                self.memory.read(table, read)?;
                self.write(table, write.address, &values.iter().collect::<Vec<_>>())?;
                return self.read(function, table, read);
            }
            Request::Diagnostics { sub_function: 0, .. } => {}
            // The id, and then "running".
            Request::ServerId => return Ok(Response::ServerId(b"\x01\xffringtap").to_bytes()),
            Request::DeviceId { code, object } => return identity(code, object),
            _ => return Err(Exception::ILLEGAL_FUNCTION),
        }
        Ok(pdu.into())
    }

    fn read(&mut self, function: Function, table: Table, span: Span) -> Result<Vec<u8>, Exception> {
        let miscounted = self.model.and_then(|model| model.miscounted(span));
        let values = self.memory.read(table, miscounted.unwrap_or(span))?;
        let data = match table.holds_bits() {
            true => Bits::pack(&values.iter().map(|&value| value != 0).collect::<Vec<_>>()),
            false => Registers::pack(values),
        };
        let count = miscounted.map_or(data.len(), |span| span.quantity.into());
        Ok([&[function.0, count as u8], &data[..]].concat())
    }

    fn write(&mut self, table: Table, address: u16, values: &[u16]) -> Result<(), Exception> {
        match self.model {
            Some(model) => model.write(&mut self.memory, table, address, values),
            None => self.memory.write(table, address, values),
        }
    }
}

/// The basic objects, as a stream or one by one.
fn identity(code: u8, object: u8) -> Result<Vec<u8>, Exception> {
    let all = (0..).zip(["ringtap", "modbus serve", env!("CARGO_PKG_VERSION")].map(str::as_bytes));
    let objects = match (code, object) {
        (1..=3, _) => all.skip(if object < 3 { object.into() } else { 0 }).collect(),
        (4, ..3) => all.skip(object.into()).take(1).collect(),
        (4, _) => return Err(Exception::ILLEGAL_ADDRESS),
        _ => return Err(Exception::ILLEGAL_VALUE),
    };
    Ok(Response::DeviceId(DeviceIdentity {
        code,
        conformity: 0x81,
        more_follows: false,
        next_object: 0,
        objects,
    })
    .to_bytes())
}
