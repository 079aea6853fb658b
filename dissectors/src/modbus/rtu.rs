//! RTU framing: a unit, a PDU and a CRC.

use crc::{CRC_16_MODBUS, Crc};
use nom::number::streaming::{be_u8, le_u16};

use crate::{Error, Reader, Wire};

/// The longest frame, in bytes.
pub const MAX_LEN: usize = 256;
/// A unit, a function and the CRC.
pub const MIN_LEN: usize = 4;

static CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);

/// Whether `frame` ends in the CRC of the rest.
pub fn crc_holds(frame: &[u8]) -> bool {
    CRC.checksum(frame) == 0
}

/// The length of the shortest frame at the start of `bytes` whose CRC holds.
pub fn find_end(bytes: &[u8]) -> Option<usize> {
    let mut digest = CRC.digest();
    bytes.iter().zip(1..=MAX_LEN).find_map(|(&byte, len)| {
        digest.update(&[byte]);
        (len >= MIN_LEN && digest.clone().finalize() == 0).then_some(len)
    })
}

/// One frame. A wrong CRC is kept, so that the fields can still be shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Adu<'a> {
    pub unit: u8,
    pub pdu: &'a [u8],
    pub crc: u16,
}

impl<'a> Adu<'a> {
    /// A frame with the right CRC.
    pub fn new(unit: u8, pdu: &'a [u8]) -> Self {
        let mut digest = CRC.digest();
        digest.update(&[unit]);
        digest.update(pdu);
        Self { unit, pdu, crc: digest.finalize() }
    }

    pub fn checksum_ok(&self) -> bool {
        *self == Self::new(self.unit, self.pdu)
    }
}

impl<'a> Wire<'a> for Adu<'a> {
    fn read(reader: &mut Reader<'a>) -> Result<Self, Error> {
        let unit = reader.field("unit", be_u8)?;
        let pdu = reader.bytes("PDU", reader.rest().len().saturating_sub(2).max(1))?;
        let crc = reader.field_as("CRC", le_u16, |&crc| {
            let ([low, high], right) = (crc.to_le_bytes(), Self::new(unit, pdu).crc.to_le_bytes());
            match right {
                _ if right == [low, high] => format!("{low:02x} {high:02x} (good)"),
                [a, b] => format!("{low:02x} {high:02x} (should be {a:02x} {b:02x})"),
            }
        })?;
        Ok(Self { unit, pdu, crc })
    }

    fn emit(&self, out: &mut Vec<u8>) {
        out.push(self.unit);
        out.extend(self.pdu);
        out.extend(self.crc.to_le_bytes());
    }
}
