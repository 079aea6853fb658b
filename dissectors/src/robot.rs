//! The commands of IRBCom, a link from a PC's parallel port to an ABB S4 robot.
//!
//! Byte order and the form of the sign are not published: the high part comes first here, in two's
//! complement. A command has no header, so only a table that both ends share tells its length.

use std::fmt;

use nom::Parser;
use nom::number::streaming::{be_i16, be_i24, be_u8};

use crate::{Error, Reader, Wire};

/// A 16-bit integer and 8 bits of fraction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Real(i32);

impl Real {
    /// The nearest step of 1/256, if that is from -32768 to just under 32768.
    pub fn new(value: f64) -> Option<Self> {
        let steps = (value * 256.0).round();
        (-8_388_608.0..8_388_608.0).contains(&steps).then_some(Self(steps as i32))
    }

    pub fn value(self) -> f64 {
        f64::from(self.0) / 256.0
    }
}

impl fmt::Display for Real {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        ((self.value() * 1000.0).round() / 1000.0).fmt(out)
    }
}

fn real(reader: &mut Reader<'_>, name: &'static str) -> Result<Real, Error> {
    reader.field(name, be_i24.map(Real))
}

impl Wire<'_> for Real {
    fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        real(reader, "real")
    }

    fn emit(&self, out: &mut Vec<u8>) {
        out.extend(&self.0.to_be_bytes()[1..]);
    }
}

/// One command of the standard table, or of the plotter's. Lengths are in mm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Command<'a> {
    /// Code 10: in a straight line, to a place relative to home.
    Move([Real; 3]),
    /// Code 11: the robot sends the byte back.
    Check(u8),
    /// Code 20.
    SetOutput(u8),
    /// Code 21.
    ResetOutput(u8),
    /// Code 22.
    SetZone(u8),
    /// Code 23, in mm a second.
    SetSpeed(i16),
    /// Code 24: the operator sets the origin.
    Home,
    /// The plotter's code 11, which has no byte after it.
    PenDown,
    /// The plotter's code 12.
    PenUp,
    /// The plotter's code 15.
    MoveXy([Real; 2]),
    /// A user's own.
    Other { code: u8, data: &'a [u8] },
}

impl Command<'_> {
    /// The length of the command with this code, the code included. 11 is taken for Check.
    pub fn length(code: u8) -> Option<usize> {
        match code {
            10 => Some(10),
            11 | 20..=22 => Some(2),
            12 | 24 => Some(1),
            15 => Some(7),
            23 => Some(3),
            _ => None,
        }
    }
}

/// As it would stand in a script.
impl fmt::Display for Command<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Move([x, y, z]) => write!(out, "move {x} {y} {z}"),
            Self::Check(byte) => write!(out, "check {byte}"),
            Self::SetOutput(output) => write!(out, "set-do {output}"),
            Self::ResetOutput(output) => write!(out, "reset-do {output}"),
            Self::SetZone(zone) => write!(out, "set-zone {zone}"),
            Self::SetSpeed(speed) => write!(out, "set-speed {speed}"),
            Self::Home => out.write_str("do-home"),
            Self::PenDown => out.write_str("pen-down"),
            Self::PenUp => out.write_str("pen-up"),
            Self::MoveXy([x, y]) => write!(out, "move-xy {x} {y}"),
            Self::Other { code, data } => write!(out, "command-{code} {}", crate::Hex(data)),
        }
    }
}

impl<'a> Wire<'a> for Command<'a> {
    fn read(r: &mut Reader<'a>) -> Result<Self, Error> {
        let command = match r.field("code", be_u8)? {
            10 => Self::Move([real(r, "x")?, real(r, "y")?, real(r, "z")?]),
            11 if r.rest().is_empty() => Self::PenDown,
            11 => Self::Check(r.field("byte", be_u8)?),
            12 => Self::PenUp,
            15 => Self::MoveXy([real(r, "x")?, real(r, "y")?]),
            20 => Self::SetOutput(r.field("output", be_u8)?),
            21 => Self::ResetOutput(r.field("output", be_u8)?),
            22 => Self::SetZone(r.field("zone", be_u8)?),
            23 => Self::SetSpeed(r.field("speed", be_i16)?),
            24 => Self::Home,
            code => Self::Other { code, data: r.remainder("parameters")? },
        };
        r.end("command").map(|()| command)
    }

    fn emit(&self, out: &mut Vec<u8>) {
        let reals = |reals: &[Real]| reals.iter().flat_map(Real::to_bytes).collect();
        let (code, data): (u8, Vec<u8>) = match *self {
            Self::Move(place) => (10, reals(&place)),
            Self::Check(byte) => (11, vec![byte]),
            Self::SetOutput(output) => (20, vec![output]),
            Self::ResetOutput(output) => (21, vec![output]),
            Self::SetZone(zone) => (22, vec![zone]),
            Self::SetSpeed(speed) => (23, speed.to_be_bytes().into()),
            Self::Home => (24, Vec::new()),
            Self::PenDown => (11, Vec::new()),
            Self::PenUp => (12, Vec::new()),
            Self::MoveXy(place) => (15, reals(&place)),
            Self::Other { code, data } => (code, data.into()),
        };
        out.push(code);
        out.extend(data);
    }
}
