//! The values that a register map names: in one message, and over a capture.

use ringtap_dissectors::modbus::{Function, Span};
use ringtap_dissectors::{Wire, egd};

use super::findings::{Findings, Subject, Tally};
use super::limits::{self, Capped};
use super::trends::{Origin, Reading};
use super::{Message, Protocol, Stamp, codes, report};
use crate::Timestamp;
use crate::map::{Area, Map, Owner, Point, Value};

/// Slices of a point's trend. When they run out, each covers twice the samples.
const SLICES: usize = 64;
/// The points that keep a trend.
const MAX_TRENDS: usize = 256;
/// The most registers that one point takes.
const LONGEST_POINT: u16 = 125;

/// A point's index in the map, and its value.
pub(crate) type Named = (usize, Value);

fn owner(origin: Origin) -> Owner {
    match origin {
        Origin::Modbus(server, unit, _) => Owner::new(server.ip(), server.port(), unit.into()),
        Origin::Egd(producer, exchange) => Owner::new(Some(producer.into()), None, exchange),
    }
}

/// The points that a message holds whole.
pub(crate) fn in_message(map: &Map, message: &Message<'_>) -> Option<(Origin, Vec<Named>)> {
    if map.is_empty() {
        return None;
    }
    if message.head.protocol == Protocol::Egd {
        let egd::Sample { producer_id, exchange_id, data, .. } =
            egd::Sample::parse(message.bytes).ok()?;
        let (origin, span) = (
            Origin::Egd(producer_id, exchange_id),
            Span { address: 0, quantity: data.len() as u16 },
        );
        let points = map.starting_in(owner(origin), Area::Exchange, span);
        let values = points.filter_map(|(at, point)| {
            Some((at, point.coding.decode(&data[point.address.into()..])?))
        });
        return Some((origin, values.collect()));
    }
    let Reading { origin: origin @ Origin::Modbus(.., table), first, values } =
        Reading::of(message)?
    else {
        return None;
    };
    let points = map.starting_in(
        owner(origin),
        Area::Table(table),
        Span { address: first, quantity: values.len() as u16 },
    );
    Some((
        origin,
        points.filter_map(|(at, point)| Some((at, point.in_words(first, &values)?))).collect(),
    ))
}

#[derive(Clone, Debug)]
pub(super) struct Points {
    series: Capped<(Origin, usize), Series>,
}

#[derive(Clone, Debug)]
struct Series {
    count: u64,
    last: (Timestamp, Value),
    /// Of the values that are finite numbers.
    numbers: u64,
    sum: f64,
    /// One slice, if the point keeps no trend.
    slices: Vec<report::Slice>,
    per_slice: u64,
}

impl Series {
    fn new(keeps_trend: bool) -> Self {
        let (last, per_slice) =
            ((Timestamp::default(), Value::Flag(false)), if keeps_trend { 1 } else { u64::MAX });
        Self { count: 0, last, numbers: 0, sum: 0.0, slices: Vec::new(), per_slice }
    }

    fn add(&mut self, time: Timestamp, value: Value) {
        if let Some(number) = value.number().filter(|number| number.is_finite()) {
            if self.numbers.is_multiple_of(self.per_slice) {
                if self.slices.len() == SLICES {
                    self.slices =
                        self.slices.chunks(2).map(|pair| pair[0].joined(pair[1])).collect();
                    self.per_slice *= 2;
                }
                self.slices.push(report::Slice { time, min: number, max: number });
            } else if let Some(last) = self.slices.last_mut() {
                *last = last.joined(report::Slice { time, min: number, max: number });
            }
            (self.numbers, self.sum) = (self.numbers + 1, self.sum + number);
        }
        (self.count, self.last) = (self.count + 1, (time, value));
    }
}

impl Default for Points {
    fn default() -> Self {
        Self { series: Capped::new(&limits::POINTS) }
    }
}

impl Points {
    #[cold]
    pub fn message(&mut self, map: &Map, message: &Message<'_>, findings: &mut Findings) {
        let (stamp, Some((origin, values))) = (message.head.stamp, in_message(map, message)) else {
            return;
        };
        for (at, value) in values {
            let fresh = |rank| Series::new(rank < MAX_TRENDS);
            if let Some((_, series)) = self.series.slot((origin, at), stamp, findings, fresh) {
                series.add(stamp.time, value);
            }
        }
    }

    pub fn report(&self, map: &Map) -> Vec<report::Point> {
        let mut series: Vec<_> = self.series.iter().collect();
        series.sort_by_key(|&(&(origin, at), _)| (owner(origin).host, owner(origin).id, at));
        let rows = series.into_iter().map(|(&(origin, at), series)| {
            let (point, range) =
                (&map.points[at], series.slices.iter().copied().reduce(report::Slice::joined));
            report::Point {
                name: point.name.clone(),
                source: origin.to_string(),
                units: point.units.clone(),
                value: series.last.1.clone(),
                last_time: series.last.0,
                count: series.count,
                min: range.map(|range| range.min),
                mean: range.map(|_| series.sum / series.numbers as f64),
                max: range.map(|range| range.max),
                word: (
                    origin,
                    if point.area == Area::Exchange { point.address / 2 } else { point.address },
                ),
                trend: series.slices.clone(),
            }
        });
        rows.collect()
    }
}

/// The trends of raw registers, for a report without a map.
#[derive(Debug, Default)]
pub(crate) struct Words(limits::Map<(Origin, u16), Series>);

impl Words {
    const MOST: usize = 4096;

    pub fn message(&mut self, message: &Message<'_>) {
        let Some(Reading { origin, first, values }) = Reading::of(message) else { return };
        for (address, value) in (first..=u16::MAX).zip(values) {
            if self.0.len() < Self::MOST || self.0.contains_key(&(origin, address)) {
                self.0
                    .entry((origin, address))
                    .or_insert_with(|| Series::new(true))
                    .add(message.head.stamp.time, Value::Integer(value.into()));
            }
        }
    }

    /// Those that changed, each with its name, and the first of each device before the second of any.
    pub fn into_trends(self) -> Vec<(String, Vec<report::Slice>)> {
        let (mut counts, mut trends) = (limits::Map::<Origin, usize>::default(), Vec::new());
        for ((origin, address), Series { slices, .. }) in self.0 {
            if slices
                .iter()
                .copied()
                .reduce(report::Slice::joined)
                .is_some_and(|all| all.min < all.max)
            {
                let rank = counts.entry(origin).and_modify(|count| *count += 1).or_default();
                trends.push((*rank, format!("{origin}, {}", origin.place(address)), slices));
            }
        }
        trends.sort_by_key(|&(rank, ..)| rank);
        trends.into_iter().map(|(_, name, slices)| (name, slices)).collect()
    }
}

/// How well a map fits a client's requests.
#[derive(Debug, Default)]
struct Fit<'a> {
    whole: usize,
    /// Requests that begin or end where a point does.
    aligned: usize,
    cut: Vec<(&'a Point, Span, Tally)>,
}

/// With every address of the map moved by `shift`.
fn fit<'a>(map: &'a Map, talk: &report::Conversation, shift: i64) -> Fit<'a> {
    let (mut fit, owner) =
        (Fit::default(), Owner::new(talk.server.ip(), talk.port, talk.unit.into()));
    for poll in &talk.polls {
        let (Some(table), Some(address), Some(quantity)) =
            (Function(poll.function).table(), poll.address, poll.quantity)
        else {
            continue;
        };
        let (asked, from) = (Span { address, quantity }, address.saturating_sub(LONGEST_POINT));
        let near = Span { address: from, quantity: quantity.saturating_add(address - from + 1) };
        let (start, end) = (i64::from(address), i64::from(asked.end()));
        let mut is_aligned = [false; 2];
        for (_, point) in map.starting_in(owner, Area::Table(table), near) {
            let (first, after) =
                (i64::from(point.address) + shift, i64::from(point.span().end()) + shift);
            is_aligned = [is_aligned[0] || first == start, is_aligned[1] || after == end];
            if start <= first && after <= end {
                fit.whole += 1;
            } else if first < end && start < after {
                fit.cut.push((point, asked, Tally::of(poll.count, poll.first)));
            }
        }
        fit.aligned += is_aligned.iter().filter(|&&is| is).count();
    }
    fit
}

/// Holds the map against what the clients ask for.
pub(super) fn check_map(map: &Map, modbus: &report::Modbus, findings: &mut Findings) {
    for talk in modbus.conversations.iter().filter(|_| !map.is_empty()) {
        let (subject, given) = (Subject::Unit(talk.server, talk.unit), fit(map, talk, 0));
        for &(point, asked, tally) in &given.cut {
            findings.note(&codes::MAP_CUT_VALUE, subject.clone(), tally, |subject| {
                format!(
                    "A request for {asked} of {subject} takes only part of {}, which is {}",
                    point.name,
                    point.span()
                )
            });
        }
        let is_better = |moved: &Fit<'_>| {
            moved.cut.is_empty() && moved.whole > given.whole && moved.aligned > given.aligned
        };
        if let Some((_, way)) = [(-1, "lower"), (1, "higher")]
            .into_iter()
            .find(|&(shift, _)| is_better(&fit(map, talk, shift)))
        {
            let first: Stamp = talk.polls.iter().map(|poll| poll.first).min().unwrap_or_default();
            findings.note(&codes::MAP_OFF_BY_ONE, subject, first, |subject| {
                format!(
                    "The map fits the requests to {subject} better with every address one {way}"
                )
            });
        }
    }
}
