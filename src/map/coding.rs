//! How a point's bytes stand for its value, in both directions.

use std::fmt;

use serde::{Serialize, Serializer};

use super::cells;
use crate::units::show;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value {
    Flag(bool),
    Integer(i128),
    Real(f64),
    Text(String),
}

/// Each holds its length in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Flag(usize),
    Unsigned(usize),
    Signed(usize),
    Float(usize),
    Bcd(usize),
    Text(usize),
    /// A number as text, a character in each register.
    Decimal(usize),
}

/// How the bytes on the wire differ from big-endian.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Order {
    pub swap_words: bool,
    pub swap_bytes: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Scaling {
    pub scale: f64,
    pub offset: f64,
    /// The square root of the raw value's excess over this is scaled instead.
    pub root_above: Option<f64>,
    pub limits: (f64, f64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Coding {
    pub(super) kind: Kind,
    pub(super) order: Order,
    pub(super) bit: Option<u8>,
    pub(super) scaling: Option<Scaling>,
}

impl Coding {
    /// A plain register, or a coil.
    pub fn raw(is_bit: bool) -> Self {
        let kind = if is_bit { Kind::Flag(2) } else { Kind::Unsigned(2) };
        Self { kind, order: Order::default(), bit: None, scaling: None }
    }

    /// Of registers, from a type and an order as a map would give them.
    pub fn named(kind: &str, order: Option<&str>) -> Result<Self, String> {
        let order = order.map(cells::order).transpose()?.unwrap_or_default();
        let coding = Self { kind: cells::kind(kind)?, order, bit: None, scaling: None };
        (2..=250)
            .contains(&coding.len())
            .then_some(coding)
            .ok_or(format!("`{kind}` does not fill 1 to 125 registers"))
    }

    /// In bytes.
    pub fn len(&self) -> usize {
        use Kind::{Bcd, Decimal, Flag, Float, Signed, Text, Unsigned};
        let (Flag(len) | Unsigned(len) | Signed(len) | Float(len) | Bcd(len) | Text(len)
        | Decimal(len)) = self.kind;
        if matches!(self.kind, Text(_)) && self.order.swap_bytes {
            len.next_multiple_of(2)
        } else {
            len
        }
    }

    /// Whether a write must keep the other bits of its register.
    pub fn shares_its_word(&self) -> bool {
        self.bit.is_some()
    }

    /// Its own inverse.
    fn reorder(&self, mut bytes: Vec<u8>) -> Vec<u8> {
        let words = bytes.as_chunks_mut::<2>().0;
        if self.order.swap_words && !matches!(self.kind, Kind::Text(_) | Kind::Decimal(_)) {
            words.reverse();
        }
        if self.order.swap_bytes {
            words.iter_mut().for_each(|word| word.reverse());
        }
        bytes
    }

    /// The value at the start of `bytes`, if they are enough.
    pub fn decode(&self, bytes: &[u8]) -> Option<Value> {
        let bytes = self.reorder(bytes.get(..self.len())?.into());
        let bits = bytes.iter().take(8).fold(0, |bits, &byte| bits << 8 | u64::from(byte));
        let as_text = |text: String| {
            text.replace(',', ".")
                .trim()
                .parse()
                .ok()
                .filter(|it: &f64| it.is_finite())
                .map_or(Value::Text(text), Value::Real)
        };
        let raw = match self.kind {
            Kind::Flag(_) => Value::Flag(self.bit.map_or(bits, |bit| bits >> bit & 1) != 0),
            Kind::Unsigned(_) => Value::Integer(bits.into()),
            Kind::Signed(len) => {
                Value::Integer(((bits << (64 - 8 * len)).cast_signed() >> (64 - 8 * len)).into())
            }
            // By way of its shortest text, so that 0.1 does not become 0.10000000149.
            Kind::Float(4) => Value::Real(f32::from_bits(bits as u32).to_string().parse().ok()?),
            Kind::Float(_) => Value::Real(f64::from_bits(bits)),
            Kind::Bcd(_) => format!("{bits:x}")
                .parse()
                .map_or(Value::Text(format!("{bits:#x}")), Value::Integer),
            Kind::Text(len) => Value::Text(text(bytes.into_iter().take(len))),
            Kind::Decimal(_) => as_text(text(bytes.into_iter().filter(|&byte| byte != 0))),
        };
        Some(match (self.scaling, raw.number()) {
            (Some(scaling), Some(raw)) => Value::Real(scaling.apply(raw)),
            _ => raw,
        })
    }

    /// The bytes for a value as a person types it. A bit is set in the register `current`.
    pub fn encode(&self, text: &str, current: u16) -> Result<Vec<u8>, String> {
        let (len, bits) = (self.len(), 8 * self.len() as u32);
        let real = || {
            cells::number(text, None).map(|value| self.scaling.map_or(value, |it| it.invert(value)))
        };
        let integer = |low: i128, high: i128| {
            let exact = cells::integer(text).filter(|_| self.scaling.is_none());
            let raw = exact.map_or_else(|| real().and_then(|raw| self.whole(raw, text)), Ok)?;
            let [from, to] = [low, high].map(|end| {
                self.scaling.map_or(Value::Integer(end), |it| Value::Real(it.apply(end as f64)))
            });
            Some(raw)
                .filter(|raw| (low..=high).contains(raw))
                .ok_or(format!("{text} is outside {from} to {to}"))
        };
        let tail = |raw: i128| raw.to_be_bytes()[16 - len..].to_vec();
        let bytes = match self.kind {
            Kind::Flag(_) => {
                let (is_on, bit) = (cells::flag(text)?, self.bit.unwrap_or(0));
                let others = if self.bit.is_some() { i128::from(current) & !(1 << bit) } else { 0 };
                tail(others | i128::from(is_on) << bit)
            }
            Kind::Unsigned(_) => tail(integer(0, (1 << bits) - 1)?),
            Kind::Signed(_) => tail(integer(-(1 << (bits - 1)), (1 << (bits - 1)) - 1)?),
            Kind::Float(4) if real()?.abs() > f32::MAX.into() => {
                return Err(format!("{text} is too large"));
            }
            Kind::Float(4) => (real()? as f32).to_be_bytes().into(),
            Kind::Float(_) => real()?.to_be_bytes().into(),
            Kind::Bcd(_) => {
                let digits = integer(0, 10i128.pow(bits / 4) - 1)?.to_string();
                tail(digits.bytes().fold(0, |raw, digit| raw << 4 | i128::from(digit - b'0')))
            }
            Kind::Text(most) if text.len() > most => {
                return Err(format!("`{text}` is longer than {most} bytes"));
            }
            Kind::Text(_) => text.bytes().chain(std::iter::repeat(0)).take(len).collect(),
            Kind::Decimal(_) => {
                decimal_text(real()?, len / 2).ok_or(format!("{text} has too many digits"))?
            }
        };
        Ok(self.reorder(bytes))
    }

    /// A scaled value goes to the nearest step; a fraction of an unscaled one is a mistake.
    fn whole(&self, raw: f64, text: &str) -> Result<i128, String> {
        let fits = raw.is_finite() && (self.scaling.is_some() || raw.fract() == 0.0);
        if fits { Ok(raw.round() as i128) } else { Err(format!("{text} is not a whole number")) }
    }
}

fn text(bytes: impl Iterator<Item = u8>) -> String {
    let bytes: Vec<u8> = bytes.take_while(|&byte| byte != 0).collect();
    let text = String::from_utf8(bytes)
        .unwrap_or_else(|error| error.as_bytes().iter().map(|&it| char::from(it)).collect());
    show::plain(text.trim_end())
}

/// With a decimal comma and as many decimals as fit, up to three.
fn decimal_text(value: f64, width: usize) -> Option<Vec<u8>> {
    let text = (0..=3)
        .rev()
        .map(|decimals| format!("{value:0width$.decimals$}"))
        .find(|text| text.len() <= width)?;
    Some(text.replace('.', ",").bytes().flat_map(|byte| [0, byte]).collect())
}

impl Scaling {
    fn apply(self, raw: f64) -> f64 {
        let raw = self.root_above.map_or(raw, |low| (raw - low).max(0.0).sqrt());
        let value = raw * self.scale + self.offset;
        let value =
            if value.is_nan() { value } else { value.max(self.limits.0).min(self.limits.1) };
        // Rounding hides that 0.1 is not exact in binary.
        format!("{value:.13e}").parse().unwrap_or(value)
    }

    fn invert(self, value: f64) -> f64 {
        let raw = (value - self.offset) / self.scale;
        self.root_above.map_or(raw, |low| raw * raw.abs() + low)
    }
}

impl Value {
    pub fn number(&self) -> Option<f64> {
        match *self {
            Self::Flag(flag) => Some(u8::from(flag).into()),
            Self::Integer(number) => Some(number as f64),
            Self::Real(number) => Some(number),
            Self::Text(_) => None,
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Flag(flag) => out.write_str(if *flag { "on" } else { "off" }),
            Self::Integer(number) => number.fmt(out),
            Self::Real(number) => out.write_str(&show::figures(*number, 7)),
            Self::Text(text) => out.write_str(text),
        }
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Flag(flag) => flag.serialize(serializer),
            Self::Integer(number) => number.serialize(serializer),
            Self::Real(number) => number.serialize(serializer),
            Self::Text(text) => text.serialize(serializer),
        }
    }
}
