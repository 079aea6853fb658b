//! Finds the signals, speed, shape and polarity of a serial bus by trying them on its edges.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::serial::{Bus, Wire};
use super::uart::Receiver;
use super::{Hints, Step, signal_list};
use crate::capture::Character;
use crate::units::uart::{Shape, USUAL_BAUD_RATES, Uart};

/// Of each signal.
const EDGES: usize = 20_000;
/// The shortest Modbus frame.
const MIN_CHARACTERS: usize = 4;

type Edge = (u64, bool);

/// One way to read a signal.
#[derive(Debug)]
struct Reading {
    wire: Wire,
    uart: Uart,
    characters: Vec<Character>,
    /// The signal has more edges than were read.
    is_cut: bool,
}

impl Reading {
    fn of(edges: &[Edge], wire: Wire, uart: Uart) -> Self {
        let mut receiver = Receiver::new(uart);
        let mut characters: Vec<_> = edges
            .iter()
            .filter_map(|&(ns, level)| receiver.step(ns, level != wire.inverted))
            .collect();
        characters.extend(receiver.finish());
        Self { wire, uart, characters, is_cut: edges.len() == EDGES }
    }

    fn sound(&self) -> usize {
        self.characters.iter().filter(|it| it.errors().total() == 0).count()
    }

    /// The time that sound characters explain. Counting them would favour a rate that is too high.
    fn score(&self) -> i64 {
        let damaged = self.characters.len() - self.sound();
        ((self.sound() as f64 - 4.0 * damaged as f64) * self.uart.bit_ns()) as i64
    }

    /// A clock or a driver-enable line decodes too, but always to the same few bytes.
    fn is_credible(&self) -> bool {
        let sound = self.characters.iter().filter(|it| it.errors().total() == 0);
        self.score() > 0 && sound.map(|it| it.byte).collect::<BTreeSet<_>>().len() >= MIN_CHARACTERS
    }

    /// Whether it has a character under way at `ns`, or was not looked at that far.
    fn covers(&self, ns: u64) -> bool {
        let reach = self.uart.characters(1.0).as_nanos() as u64;
        let next = self.characters.partition_point(|it| it.start_ns + reach <= ns);
        self.characters.get(next).map_or(self.is_cut, |it| it.start_ns < ns + reach)
    }

    /// Whether it shows little that the others do not: one bus, seen twice.
    fn repeats(&self, others: &[Self]) -> bool {
        let sound = self.characters.iter().filter(|it| it.errors().total() == 0);
        let own = sound.filter(|it| !others.iter().any(|other| other.covers(it.start_ns)));
        own.count() * 10 < self.characters.len()
    }
}

pub(super) fn serial_bus(
    names: &[String],
    named: &[usize],
    preview: &[Step],
    hints: &Hints,
) -> Result<Bus, String> {
    let signals: Vec<usize> =
        if named.is_empty() { (0..names.len()).collect() } else { named.into() };
    let edges: Vec<(usize, Vec<Edge>)> =
        signals.iter().map(|&signal| (signal, edges(preview, signal))).collect();
    let all = |hints: &Hints| -> Vec<Reading> {
        let readings =
            edges.iter().filter_map(|(signal, edges)| best_reading(*signal, edges, hints));
        let mut readings: Vec<_> =
            readings.filter(|it| !named.is_empty() || it.is_credible()).collect();
        readings.sort_by_cached_key(|it| {
            let damaged_percent = 100 - 100 * it.sound() / it.characters.len().max(1);
            (!it.is_credible(), damaged_percent, Reverse(it.sound()))
        });
        readings
    };
    let Some(mut uart) = all(hints).first().map(|best| best.uart) else {
        let settings =
            if hints.baud.is_some() || hints.shape.is_some() { " with those settings" } else { "" };
        return Err(format!(
            "no signal carries serial data{settings}; choose among {} with --signals, and give --baud and --framing. For a TII, name its DCLK,DIN,DOUT,NIOE,NTRIG,NACK",
            signal_list(names)
        ));
    };
    let mut chosen: Vec<Reading> = Vec::new();
    for reading in all(&Hints { baud: Some(uart.baud), shape: Some(uart.shape), ..hints.clone() }) {
        if !named.is_empty() || !reading.repeats(&chosen) {
            chosen.push(reading);
        }
    }
    if hints.shape.is_none() && chosen.iter().all(has_two_stop_bits) {
        uart.shape.stop_bits = 2;
    }
    Ok(Bus::new(uart, &chosen.iter().map(|reading| reading.wire).collect::<Vec<_>>()))
}

/// The first level, and each change.
fn edges(preview: &[Step], signal: usize) -> Vec<Edge> {
    let mut edges: Vec<Edge> = preview.iter().map(|step| (step.ns, step.is_high(signal))).collect();
    edges.dedup_by_key(|edge| edge.1);
    edges.truncate(EDGES);
    edges.shrink_to_fit();
    edges
}

fn best_reading(signal: usize, edges: &[Edge], hints: &Hints) -> Option<Reading> {
    let pulses = edges.windows(2).map(|pair| (pair[1].0 - pair[0].0, pair[0].1));
    let idles_low =
        pulses.clone().max().map_or(edges.first().is_some_and(|edge| !edge.1), |(_, level)| !level);
    let polarities = hints.inverted.map_or(vec![idles_low, !idles_low], |inverted| vec![inverted]);
    let shapes = hints.shape.map_or(Shape::USUAL.to_vec(), |shape| vec![shape]);
    let rates = hints.baud.map_or_else(
        || baud_rates(pulses.skip(1).map(|pulse| pulse.0).collect()),
        |baud| vec![baud],
    );
    let mut best: Option<Reading> = None;
    for inverted in polarities {
        for uart in
            rates.iter().flat_map(|&baud| shapes.iter().map(move |&shape| Uart { baud, shape }))
        {
            let reading = Reading::of(edges, Wire { signal, inverted }, uart);
            // Where nothing fits, the level at which the line rests is the better guess.
            let floor = if inverted == idles_low { i64::MIN } else { 0 };
            if best.as_ref().is_none_or(|best| reading.score() > best.score().max(floor)) {
                best = Some(reading);
            }
        }
    }
    best
}

/// A short pulse is one bit, unless it is a spike; so several lengths are tried.
fn baud_rates(mut pulses: Vec<u64>) -> Vec<u32> {
    pulses.retain(|&ns| ns > 0);
    pulses.sort_unstable();
    let mut rates = Vec::new();
    for percentile in [2, 15, 40] {
        let Some(&guess) = pulses.get(pulses.len() * percentile / 100) else { break };
        // Coarse sampling blurs one bit, so longer pulses join in as the estimate improves.
        let bit_ns = [1.5, 3.5, 9.5].into_iter().fold(guess as f64, |bit_ns, longest| {
            let lengths = pulses
                .iter()
                .map(|&ns| ns as f64 / bit_ns)
                .filter(|bits| (0.6..longest).contains(bits));
            let (found, whole) = lengths
                .fold((0.0, 0.0), |(found, whole), bits| (found + bits, whole + bits.round()));
            if whole > 0.0 { bit_ns * found / whole } else { bit_ns }
        });
        let measured = 1e9 / bit_ns;
        let usual = USUAL_BAUD_RATES
            .into_iter()
            .find(|&baud| (measured / f64::from(baud) - 1.0).abs() < 0.025);
        let baud = usual.unwrap_or(measured.round().max(1.0) as u32);
        if !rates.iter().any(|&known: &u32| known.abs_diff(baud) < baud / 50 + 1) {
            rates.push(baud);
        }
    }
    rates
}

fn has_two_stop_bits(reading: &Reading) -> bool {
    let apart = reading.characters.windows(2).map(|pair| pair[1].start_ns - pair[0].start_ns);
    let spare = |ns: u64| ns as f64 / reading.uart.bit_ns() - f64::from(reading.uart.shape.bits());
    apart.min().is_some_and(|ns| (0.8..1.2).contains(&spare(ns)))
}
