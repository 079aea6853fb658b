//! Writes the pins of a bench system: as they are to VCD, or decoded to pcapng.

use std::fs::File;
use std::io::{self, BufWriter};
use std::time::Duration;

use vcd::{IdCode, TimescaleUnit};

use super::pins::Pins;
use super::wiring::Wiring;
use super::{Decoder, Emit, Step};
use crate::Timestamp;
use crate::capture::{Frame, LinkType, Writer};
use crate::ports::parallel::Levels;
use crate::ports::wall_clock;

pub(crate) struct Recording {
    format: Format,
    last: Option<(Duration, Levels)>,
    /// The first, after which nothing more is written.
    failure: Option<io::Error>,
}

enum Format {
    Vcd(vcd::Writer<BufWriter<File>>, Vec<(IdCode, u8)>),
    Pcapng(Writer<BufWriter<File>>, Pins, Timestamp),
}

impl Recording {
    pub fn vcd(file: File, wiring: Wiring) -> io::Result<Self> {
        let mut out = vcd::Writer::new(BufWriter::new(file));
        out.timescale(1, TimescaleUnit::NS)?;
        out.add_module("ringtap")?;
        let wires =
            wiring.signals().0.into_iter().map(|(name, pin)| Ok((out.add_wire(1, &name)?, pin)));
        let wires = wires.collect::<io::Result<_>>()?;
        out.upscope()?;
        out.enddefinitions()?;
        Ok(Self { format: Format::Vcd(out, wires), last: None, failure: None })
    }

    pub fn pcapng(file: File, wiring: Wiring) -> io::Result<Self> {
        let pins = Pins::new(
            wiring,
            wiring.signals().0.iter().map(|&(_, pin)| (pin.into(), pin)).collect(),
        );
        Ok(Self {
            format: Format::Pcapng(Writer::new(BufWriter::new(file))?, pins, wall_clock()),
            last: None,
            failure: None,
        })
    }

    fn attempt(&mut self, write: impl FnOnce(&mut Format) -> io::Result<()>) {
        if self.failure.is_none() {
            self.failure = write(&mut self.format).err();
        }
    }

    /// `time` counts from the start. Two changes never share one, so that their order survives.
    pub fn levels(&mut self, time: Duration, levels: Levels) {
        let before = self.last.map(|(_, before)| before);
        let time = self.last.map_or(time, |(last, _)| time.max(last + Duration::from_nanos(1)));
        if before == Some(levels) {
            return;
        }
        self.last = Some((time, levels));
        let ns = time.as_nanos() as u64;
        self.attempt(|format| match format {
            Format::Vcd(out, wires) => {
                out.timestamp(ns)?;
                let mut changed = wires.iter().filter(|(_, pin)| {
                    before.is_none_or(|before| before.is_high(*pin) != levels.is_high(*pin))
                });
                changed.try_for_each(|&(id, pin)| out.change_scalar(id, levels.is_high(pin)))
            }
            Format::Pcapng(out, pins, start) => write_records(out, *start, |emit| {
                pins.step(Step { ns, levels: levels.0.into() }, emit)
            }),
        });
    }

    /// Bytes of a serial line that belongs to the same run. VCD leaves them out.
    pub fn serial(&mut self, bytes: &[u8]) {
        self.attempt(|format| match format {
            Format::Vcd(..) => Ok(()),
            Format::Pcapng(out, ..) => out
                .write(&Frame::new(wall_clock(), LinkType::SERIAL, bytes))
                .and_then(|_| out.flush()),
        });
    }

    pub fn finish(&mut self) -> io::Result<()> {
        self.attempt(|format| match format {
            Format::Vcd(out, _) => out.flush(),
            Format::Pcapng(out, pins, start) => {
                write_records(out, *start, |emit| pins.finish(emit)).and_then(|()| out.flush())
            }
        });
        self.failure.take().map_or(Ok(()), Err)
    }
}

fn write_records(
    out: &mut Writer<BufWriter<File>>,
    start: Timestamp,
    decode: impl FnOnce(&mut Emit<'_>),
) -> io::Result<()> {
    let mut records = Vec::new();
    decode(&mut |ns, record| records.push((start + Duration::from_nanos(ns), record.to_bytes())));
    records.iter().try_for_each(|(time, bytes)| {
        out.write(&Frame::new(*time, LinkType::BENCH, bytes)).and_then(|_| out.flush())
    })
}

impl std::fmt::Debug for Recording {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Recording").field("last", &self.last).finish_non_exhaustive()
    }
}
