//! One row of a map to its points.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use super::coding::{Coding, Kind, Order, Scaling};
use super::columns::{Column, Header};
use super::{Area, Owner, Point, cells};
use crate::units::show;

/// In bytes: one read of 125 registers.
const MAX_TEXT: usize = 250;
/// The longest name, description or other cell that is used, in bytes.
const MAX_CELL: usize = 4096;

pub(super) struct Row<'a> {
    pub header: &'a Header,
    pub cells: &'a csv::StringRecord,
    /// The decimal mark, if the file tells.
    pub mark: Option<char>,
}

/// An address cell taken apart.
#[derive(Debug)]
struct Place<'a> {
    area: Area,
    address: u16,
    exchange: Option<u32>,
    /// After a point: a bit, or a string's length and byte order.
    suffix: Option<&'a str>,
    /// Of an array, as in `40001[4]`.
    elements: Option<u16>,
}

fn whole<T: TryFrom<i128>>(text: &str, what: &str) -> Result<T, String> {
    cells::whole(text).map_err(|_| format!("`{text}` is not {what}"))
}

impl Row<'_> {
    /// `None` if empty, or a dash.
    fn get(&self, column: Column) -> Option<&str> {
        let cell = self.cells.get(self.header.place(column)?)?.trim_matches('"');
        Some(cell).filter(|cell| !matches!(*cell, "" | "-" | "–"))
    }

    fn number(&self, column: Column) -> Result<Option<f64>, String> {
        self.get(column).map(|text| cells::number(text, self.mark)).transpose()
    }

    fn flag(&self, column: Column) -> Result<bool, String> {
        self.get(column).map_or(Ok(false), cells::flag)
    }

    pub fn points(&self) -> Result<impl Iterator<Item = Point> + use<>, String> {
        if let Some(extra) =
            self.cells.iter().skip(self.header.titles.len()).find(|cell| !cell.is_empty())
        {
            return Err(format!(
                "`{extra}` stands past the last column: put text that holds the separator in quotes"
            ));
        }
        if self.cells.iter().any(|cell| cell.len() > MAX_CELL) {
            return Err(format!("a cell is longer than {MAX_CELL} bytes: is a quote not closed?"));
        }
        let name = show::plain(
            &self.get(Column::Name).ok_or("the name is missing")?.replace(['\n', '\t'], " "),
        );
        let typed = self
            .get(Column::Type)
            .map(|text| text.trim_end_matches(" Array"))
            .filter(|text| !text.eq_ignore_ascii_case("default"));
        let kind = typed.map(cells::kind).transpose()?;
        let place = self.place(matches!(kind, Some(Kind::Flag(_))))?;
        // A column `unit` may hold either the unit of measure or that of Modbus.
        let is_bare_unit = self
            .header
            .place(Column::Units)
            .is_some_and(|at| cells::bare(&self.header.titles[at]) == "unit");
        let units = self.get(Column::Units);
        let unit_id = units.filter(|text| {
            is_bare_unit
                && text.parse::<u8>().is_ok()
                && self.header.place(Column::UnitId).is_none()
        });
        let follows_scale =
            self.header.place(Column::Scale).map(|at| at + 1) == self.header.place(Column::Units);
        // "1" is the unit of a pure number.
        let is_number = |text: &&str| text.parse::<u32>().is_ok_and(|number| number != 1);
        if let Some(digits) = units.filter(is_number).filter(|_| follows_scale && unit_id.is_none())
        {
            return Err(format!(
                "`{digits}` is no unit: put a scale with a decimal comma in quotes"
            ));
        }
        let point = Point {
            name,
            units: show::plain(units.filter(|_| unit_id.is_none()).unwrap_or_default()),
            description: show::plain(
                &self.get(Column::Description).unwrap_or_default().replace('\n', " "),
            ),
            owner: self.owner(&place, self.get(Column::UnitId).or(unit_id))?,
            area: place.area,
            address: place.address,
            coding: self.coding(kind, &place)?,
            initial: self.initial(kind)?,
        };
        point.initial.as_ref().map(|text| point.to_words(text, 0)).transpose()?;
        let (span, elements) = (point.span(), place.elements.unwrap_or(1));
        if u32::from(span.address) + u32::from(span.quantity) * u32::from(elements) > 0x1_0000 {
            return Err("it ends past address 65535".into());
        }
        let is_array = place.elements.is_some();
        Ok((0..elements).map(move |at| Point {
            name: if is_array { format!("{}[{at}]", point.name) } else { point.name.clone() },
            address: span.address + at * span.quantity,
            ..point.clone()
        }))
    }

    /// With the file's decimal mark taken out of it.
    fn initial(&self, kind: Option<Kind>) -> Result<Option<String>, String> {
        match self.get(Column::Value) {
            Some(text) if text.contains([',', '.']) && !matches!(kind, Some(Kind::Text(_))) => {
                Ok(Some(cells::number(text, self.mark)?.to_string()))
            }
            text => Ok(text.map(str::to_owned)),
        }
    }

    fn place(&self, is_flag: bool) -> Result<Place<'_>, String> {
        let (text, exchange) = match (self.get(Column::PointOffset), self.get(Column::Address)) {
            (Some(text), _) => {
                let (exchange, rest) =
                    text.split_once('.').ok_or(format!("`{text}` is not exchange.byte.bit"))?;
                (rest, Some(exchange))
            }
            (None, Some(text)) => (text, self.get(Column::Exchange)),
            (None, None) => return Err("the address is missing".into()),
        };
        let (text, elements) = match text.strip_suffix(']').and_then(|text| text.split_once('[')) {
            Some((text, count)) => (text.trim(), Some(whole(count, "a count of elements")?)),
            None => (text, None),
        };
        let (base, suffix) =
            text.split_once(['.', ',']).map_or((text, None), |(base, suffix)| (base, Some(suffix)));
        if suffix
            .is_some_and(|suffix| suffix.len() == 3 && suffix.bytes().all(|it| it.is_ascii_digit()))
        {
            return Err(format!("write the address `{text}` without a thousands separator"));
        }
        let table = self
            .get(Column::Table)
            .map(cells::table)
            .or(self.get(Column::Function).map(cells::function));
        let on_wire = || whole(base, "an address from 0 to 65535");
        let (area, address) = match table {
            _ if exchange.is_some() || self.get(Column::Producer).is_some() => {
                (Area::Exchange, on_wire()?)
            }
            Some(table) => (Area::Table(table?), on_wire()?),
            None => cells::reference(base, is_flag && suffix.is_none())
                .map(|(table, address)| (Area::Table(table), address))?,
        };
        let exchange = exchange.map(|text| whole(text, "an exchange id")).transpose()?;
        Ok(Place { area, address, exchange, suffix, elements })
    }

    fn owner(&self, place: &Place<'_>, unit_id: Option<&str>) -> Result<Owner, String> {
        if place.area == Area::Exchange {
            let text = self.get(Column::Producer);
            let dotted = text.and_then(|text| text.parse::<Ipv4Addr>().ok());
            let number = text
                .filter(|_| dotted.is_none())
                .map(|text| whole(text, "a producer id"))
                .transpose()?;
            let host = dotted.or(number.map(Ipv4Addr::from_bits)).map(IpAddr::from);
            return Ok(Owner {
                host,
                port: None,
                id: place.exchange,
                either_order: number.is_some(),
            });
        }
        let server = self.get(Column::Server).map(|text| {
            let socket =
                text.parse::<SocketAddr>().map(|socket| (socket.ip(), Some(socket.port())));
            socket
                .or(text.parse().map(|ip| (ip, None)))
                .map_err(|_| format!("`{text}` is not an IP address"))
        });
        let (host, port) = server.transpose()?.unzip();
        let id = unit_id.map(|text| whole::<u8>(text, "a unit from 0 to 255")).transpose()?;
        Ok(Owner { host, port: port.flatten(), id: id.map(u32::from), either_order: false })
    }

    fn coding(&self, kind: Option<Kind>, place: &Place<'_>) -> Result<Coding, String> {
        let is_egd = place.area == Area::Exchange;
        let holds_bits = matches!(place.area, Area::Table(table) if table.holds_bits());
        let order = self.get(Column::Order).map(cells::order).transpose()?;
        if let Some(kind @ (Kind::Text(_) | Kind::Decimal(_))) = kind.filter(|_| !holds_bits) {
            return self.text_coding(kind, order.unwrap_or_default(), place.suffix);
        }
        let bit = self
            .get(Column::Bit)
            .or(place.suffix)
            .map(|text| whole::<u8>(text, "a bit from 0 to 15"))
            .transpose()?;
        let is_plain_word = matches!(kind, Some(Kind::Unsigned(2) | Kind::Signed(2)))
            && self.get(Column::Bit).is_some();
        let (kind, bit) = match (kind, bit) {
            (_, Some(bit @ 16..)) => return Err(format!("`{bit}` is not a bit from 0 to 15")),
            (None | Some(Kind::Flag(_)), None | Some(0)) if holds_bits => (Kind::Flag(2), None),
            _ if holds_bits => {
                return Err("a coil or discrete input is one bit, so its type is bool".into());
            }
            (None | Some(Kind::Flag(_)), Some(..8)) | (Some(Kind::Flag(_)), None) if is_egd => {
                (Kind::Flag(1), bit.or(Some(0)))
            }
            (None, Some(_)) | (Some(Kind::Flag(_)), _) => (Kind::Flag(2), bit),
            (_, Some(_)) if is_plain_word => (Kind::Flag(2), bit),
            (Some(_), Some(1..)) => return Err("a bit's type is bool".into()),
            (Some(Kind::Unsigned(1)), _) if !is_egd => (Kind::Unsigned(2), None),
            (Some(Kind::Signed(1)), _) if !is_egd => (Kind::Signed(2), None),
            (kind, _) => (kind.unwrap_or(Kind::Unsigned(2)), None),
        };
        let natural = Order { swap_words: is_egd, swap_bytes: is_egd };
        let is_flag = matches!(kind, Kind::Flag(_));
        let (order, scaling) =
            (order.filter(|_| !is_flag).unwrap_or(natural), self.scaling()?.filter(|_| !is_flag));
        Ok(Coding { kind, order, bit, scaling })
    }

    /// Kepware writes a string as `40001.10H`: ten bytes, the high one of each register first.
    fn text_coding(
        &self,
        kind: Kind,
        mut order: Order,
        suffix: Option<&str>,
    ) -> Result<Coding, String> {
        order.swap_bytes |= suffix.is_some_and(|suffix| suffix.ends_with(['L', 'l']));
        let length = suffix
            .map(|suffix| suffix.trim_end_matches(['H', 'h', 'L', 'l']))
            .or(self.get(Column::Length));
        let length =
            || length.map_or(Ok(0), |text| whole::<u16>(text, "a length").map(usize::from));
        let kind = match kind {
            Kind::Text(0) => Kind::Text(length()?),
            Kind::Decimal(0) => Kind::Decimal(2 * length()?),
            sized => sized,
        };
        let coding = Coding { kind, order, bit: None, scaling: self.scaling()? };
        let fits = (1..=MAX_TEXT).contains(&coding.len());
        fits.then_some(coding).ok_or(
            "text needs a length in characters that fits 125 registers, as in string(16)".into(),
        )
    }

    fn scaling(&self) -> Result<Option<Scaling>, String> {
        let mode = self.get(Column::Scaling).map(cells::bare);
        let has_ranges =
            self.header.place(Column::Scaling).is_none() && self.get(Column::RawHigh).is_some();
        let scaling = match mode.as_deref() {
            Some("linear") => self.ranges(false)?,
            Some("squareroot") => self.ranges(true)?,
            None if has_ranges => self.ranges(false)?,
            mode => {
                let factor = if matches!(mode, None | Some("none")) {
                    None
                } else {
                    self.number(Column::Scaling)?
                };
                let scale = self.number(Column::Scale)?.or(factor).unwrap_or(1.0)
                    / self.number(Column::Divisor)?.unwrap_or(1.0);
                let offset = self.number(Column::Offset)?.unwrap_or(0.0);
                if (scale, offset) == (1.0, 0.0) {
                    return Ok(None);
                }
                Scaling {
                    scale,
                    offset,
                    root_above: None,
                    limits: (f64::NEG_INFINITY, f64::INFINITY),
                }
            }
        };
        scaling
            .scale
            .is_normal()
            .then_some(Some(scaling))
            .ok_or("the scale is 0, or a range is empty".into())
    }

    /// Kepware's scaling, from a raw range to a scaled one.
    fn ranges(&self, is_root: bool) -> Result<Scaling, String> {
        let end = |column| {
            self.number(column)?
                .ok_or("scaling needs Raw Low, Raw High, Scaled Low and Scaled High".to_owned())
        };
        let (raw_low, raw_span) =
            (end(Column::RawLow)?, end(Column::RawHigh)? - end(Column::RawLow)?);
        let (low, high) = (end(Column::ScaledLow)?, end(Column::ScaledHigh)?);
        let scale = (high - low) / if is_root { raw_span.sqrt() } else { raw_span };
        let offset = if is_root { low } else { low - raw_low * scale };
        let floor = if self.flag(Column::ClampLow)? { low.min(high) } else { f64::NEG_INFINITY };
        let ceiling = if self.flag(Column::ClampHigh)? { high.max(low) } else { f64::INFINITY };
        let root_above = is_root.then_some(raw_low);
        Ok(match self.flag(Column::Negate)? {
            true => {
                Scaling { scale: -scale, offset: -offset, root_above, limits: (-ceiling, -floor) }
            }
            false => Scaling { scale, offset, root_above, limits: (floor, ceiling) },
        })
    }
}
