//! Reads and writes a device's points by name.

use ringtap_dissectors::modbus::{Span, Table};

use super::{Failure, Master};
use crate::map::{Point, Value};

/// A point of a Modbus table, and the unit to ask.
#[derive(Clone, Debug)]
pub(crate) struct Addressed {
    pub unit: u8,
    pub table: Table,
    pub point: Point,
}

/// One read, and the indices of the points that it covers.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    unit: u8,
    table: Table,
    span: Span,
    points: Vec<usize>,
}

/// Joins neighbours only: a device may refuse the addresses between its points.
pub(crate) fn blocks(points: &[Addressed]) -> Vec<Block> {
    let mut order: Vec<usize> = (0..points.len()).collect();
    order.sort_by_key(|&at| (points[at].unit, points[at].table, points[at].point.address));
    let mut blocks: Vec<Block> = Vec::new();
    for at in order {
        let (Addressed { unit, table, .. }, span) = (&points[at], points[at].point.span());
        let joined =
            |block: &Block| block.span.end().max(span.end()) - u32::from(block.span.address);
        match blocks.last_mut().filter(|last| (last.unit, last.table) == (*unit, *table)) {
            Some(last)
                if u32::from(span.address) <= last.span.end()
                    && joined(last) <= table.read_limit().into() =>
            {
                last.span.quantity = joined(last) as u16;
                last.points.push(at);
            }
            _ => blocks.push(Block { unit: *unit, table: *table, span, points: vec![at] }),
        }
    }
    blocks
}

impl std::fmt::Display for Block {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "unit {}, {} {}", self.unit, self.table, self.span)
    }
}

impl Block {
    pub fn read(&self, master: &mut Master<'_>) -> Result<Vec<u16>, Failure> {
        master.read(self.unit, self.table, self.span)
    }

    /// Sets the value of each of its points from what was read.
    pub fn decode(&self, words: &[u16], points: &[Addressed], values: &mut [Option<Value>]) {
        self.points
            .iter()
            .for_each(|&at| values[at] = points[at].point.in_words(self.span.address, words));
    }
}

impl Addressed {
    /// Whether `text` can be written, without touching the device.
    pub fn check(&self, text: &str) -> Result<(), String> {
        if !self.point.is_writable() {
            return Err(format!(
                "{} is in the {} table, which cannot be written",
                self.point.name, self.table
            ));
        }
        self.point.to_words(text, 0).map(drop)
    }

    /// A bit of a register is written by reading the register first.
    pub fn write(
        &self,
        master: &mut Master<'_>,
        text: &str,
        as_block: bool,
    ) -> Result<(), Failure> {
        let Self { unit, table, ref point } = *self;
        self.check(text).map_err(std::io::Error::other)?;
        let current = if point.coding.shares_its_word() {
            master.read(unit, table, point.span())?[0]
        } else {
            0
        };
        let words = point.to_words(text, current).map_err(std::io::Error::other)?;
        master.write(unit, table, point.address, &words, as_block)
    }
}
