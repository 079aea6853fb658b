//! The busy-window analysis of one port. Times are in picoseconds, and work is time on this wire,
//! preamble and gap included.

use super::Reason;
use crate::sim::scenario::{MAX_QUEUES, PortId, Queueing, Scheduler};

/// A busy period that takes more releases or rounds than this to end counts as an overload.
const MAX_STEPS: usize = 200_000;
const MAX_ROUNDS: usize = 5000;
/// Iterations toward a limit are pushed past it by this much.
const NUDGE: f64 = 1000.0;

/// Frames that come in bursts, each up to `jitter` late.
#[derive(Clone, Copy, Debug)]
pub(super) struct Load {
    pub priority: u8,
    /// The least and greatest work of a frame.
    pub slots: [f64; 2],
    pub bytes: f64,
    pub burst: f64,
    pub period: f64,
    pub jitter: Result<f64, Reason>,
    /// `None` if they are released here.
    pub input: Option<Input>,
}

/// A link brings one frame at a time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Input {
    pub port: PortId,
    /// Its speed over this port's.
    pub rate: f64,
    /// One, or two where some frames are stored and others cut through.
    pub frames_at_once: f64,
}

impl Load {
    /// In any window of that length, both ends included.
    fn frames(&self, window: f64) -> f64 {
        // A cast rounds down without a call to the C library.
        let periods = ((window + self.jitter.unwrap_or(f64::INFINITY)) / self.period) as i64;
        self.burst * (periods as f64 + 1.0)
    }

    fn work(&self, window: f64) -> f64 {
        self.frames(window) * self.slots[1]
    }
}

/// The loads of one input.
#[derive(Debug)]
struct Group<'a> {
    loads: &'a [&'a Load],
    /// At most this much comes at once, and after it at most `rate`.
    at_once: f64,
    rate: f64,
}

fn groups<'a>(loads: &'a [&'a Load]) -> Vec<Group<'a>> {
    let groups = loads.chunk_by(|a, b| a.input.map(|it| it.port) == b.input.map(|it| it.port)).map(
        |loads| {
            let most = |of: fn(&Load) -> f64| loads.iter().map(|load| of(load)).fold(0.0, f64::max);
            let at_once = most(|load| load.slots[1])
                * most(|load| load.input.map_or(f64::INFINITY, |it| it.frames_at_once));
            Group { loads, at_once, rate: loads[0].input.map_or(0.0, |it| it.rate) }
        },
    );
    groups.collect()
}

impl Group<'_> {
    fn work(&self, window: f64) -> f64 {
        self.loads.iter().map(|load| load.work(window)).sum()
    }

    fn limit(&self, window: f64) -> f64 {
        self.at_once + self.rate * window
    }
}

/// What the other weighted queues may send while this one sends so much.
#[derive(Clone, Copy, Debug, Default)]
struct Sharing {
    /// Under WRR: this much for every `frames` of ours, or part of them.
    round: f64,
    frames: f64,
    /// Under WFQ: this much for each unit of our work.
    ratio: f64,
}

impl Sharing {
    fn work(self, frames: f64, work: f64) -> f64 {
        self.round * (frames / self.frames.max(1.0)).ceil() + self.ratio * work
    }
}

/// One queue, and everything that can go before it.
struct Contest<'a> {
    own: &'a [&'a Load],
    ahead: &'a [&'a Load],
    /// Can be in the way once: the frame on the wire, and under WFQ a frame of each other queue.
    blocking: f64,
    sharing: Sharing,
}

impl Contest<'_> {
    /// The longest time from a frame's arrival to the end of its gap.
    fn response(&self, overloaded: Reason) -> Result<f64, Reason> {
        self.own.iter().chain(self.ahead).try_for_each(|load| load.jitter.map(drop))?;
        let (own, ahead, busy) =
            (groups(self.own), groups(self.ahead), self.busy_period().ok_or(overloaded)?);
        let least = self.own.iter().map(|load| load.slots[0]).fold(f64::INFINITY, f64::min);
        let mut releases = Vec::new();
        for (at, group) in own.iter().enumerate() {
            for load in group.loads {
                let first = load.period - load.jitter? % load.period;
                let times = (0..)
                    .map(|count| first + f64::from(count) * load.period)
                    .take_while(|&time| time <= busy);
                releases.extend(
                    times
                        .take(MAX_STEPS)
                        .map(|time| (time, at, load.burst, load.burst * load.slots[1])),
                );
                (releases.len() < MAX_STEPS).then_some(()).ok_or(overloaded)?;
            }
        }
        releases.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));

        let mut released: Vec<f64> = own.iter().map(|group| group.work(0.0)).collect();
        let mut frames: f64 = self.own.iter().map(|load| load.frames(0.0)).sum();
        let (mut from, mut before, mut worst) = (0.0, 0.0, 0.0f64);
        // Between two releases, and until an input has brought all that it had, arrivals are linear.
        loop {
            let drained =
                own.iter().zip(&released).map(|(group, work)| (work - group.at_once) / group.rate);
            let to = drained
                .filter(|&time| time > from)
                .fold(releases.last().map_or(busy, |next| next.0), f64::min);
            let [early, late] = [from, to].map(|time| {
                let work: f64 = own
                    .iter()
                    .zip(&released)
                    .map(|(group, work)| work.min(group.limit(time)))
                    .sum();
                self.blocking + work + self.sharing.work(frames, work)
            });
            before = interference(&ahead, late - least, before).ok_or(overloaded)?;
            worst = worst.max((early - from).max(late - to) + before);
            if releases.is_empty() && to >= busy {
                return Ok(worst);
            }
            while let Some((_, at, count, work)) = releases.pop_if(|next| next.0 <= to) {
                (released[at], frames) = (released[at] + work, frames + count);
            }
            from = to;
        }
    }

    /// How long this queue and those ahead of it can keep the port from running out of their frames.
    fn busy_period(&self) -> Option<f64> {
        let demand = |window: f64| {
            let [own, ahead] = [self.own, self.ahead]
                .map(|loads| loads.iter().map(|load| load.work(window)).sum::<f64>());
            self.blocking
                + own
                + ahead
                + self.sharing.work(self.own.iter().map(|load| load.frames(window)).sum(), own)
        };
        const AN_HOUR: f64 = 3.6e15;
        (demand(AN_HOUR) < AN_HOUR).then_some(())?;
        let windows = std::iter::successors(Some(0.0), |&window| {
            Some(demand(window)).filter(|&longer| longer > window)
        });
        windows
            .take(MAX_ROUNDS)
            .zip(1..)
            .last()
            .filter(|&(_, rounds)| rounds < MAX_ROUNDS)
            .map(|(window, _)| window)
    }
}

/// The work of `ahead` that goes before a frame that would start at `start` without it. `known` is
/// not more than that.
fn interference(ahead: &[Group<'_>], start: f64, mut known: f64) -> Option<f64> {
    for _ in 0..MAX_ROUNDS {
        let window = start + known;
        // An input that is as fast as this port keeps it busy for as long as it has frames.
        let work = ahead.iter().map(|group| {
            if group.rate < 1.0 {
                group.work(window).min(group.limit(window + NUDGE))
            } else {
                group.work(window)
            }
        });
        let work: f64 = work.sum();
        if work <= known + NUDGE / 1e3 {
            return Some(known.max(work));
        }
        known = work;
    }
    None
}

/// For each queue, the longest time from a frame's arrival to the end of its gap, and whether it
/// holds all that can wait in it. Only those of the `wanted` priorities are worked out. `byte` is
/// the time of one.
pub(super) fn responses(
    port: PortId,
    queueing: &Queueing,
    loads: &[Load],
    wanted: impl Iterator<Item = u8>,
    byte: f64,
) -> [(Result<f64, Reason>, bool); MAX_QUEUES] {
    let queue_of = |load: &Load| usize::from(queueing.map[usize::from(load.priority)]);
    let mut sorted: Vec<&Load> = loads.iter().collect();
    sorted.sort_by_key(|load| load.input.map(|it| it.port));
    let mut longest = [0.0f64; MAX_QUEUES];
    loads
        .iter()
        .for_each(|load| longest[queue_of(load)] = longest[queue_of(load)].max(load.slots[1]));
    let weighted = usize::from(queueing.weighted);
    let mut is_wanted = [false; MAX_QUEUES];
    wanted.for_each(|priority| is_wanted[usize::from(queueing.map[usize::from(priority)])] = true);
    std::array::from_fn(|queue| {
        if longest[queue] == 0.0 || !is_wanted[queue] {
            return (Ok(0.0), true);
        }
        let pick = |is_picked: &dyn Fn(usize) -> bool| {
            sorted.iter().copied().filter(|load| is_picked(queue_of(load))).collect::<Vec<_>>()
        };
        let own = pick(&|other| other == queue);
        let respond = |ahead: &[&Load], blocking, sharing| {
            Contest { own: &own, ahead, blocking, sharing }.response(Reason::Overloaded(port))
        };
        let response = if queue >= weighted {
            respond(
                &pick(&|other| other > queue),
                longest[..queue].iter().copied().fold(0.0, f64::max),
                Sharing::default(),
            )
        } else {
            let weight = |queue: usize| f64::from(queueing.weights[queue]);
            let others = (0..weighted).filter(|&other| other != queue && longest[other] > 0.0);
            let sum = |of: &dyn Fn(usize) -> f64| others.clone().map(of).sum::<f64>();
            let (blocking, sharing) = match queueing.scheduler {
                Scheduler::Wrr => (
                    0.0,
                    Sharing {
                        round: sum(&|other| weight(other) * longest[other]),
                        frames: weight(queue),
                        ratio: 0.0,
                    },
                ),
                _ => {
                    let on_wire = others.clone().map(|other| longest[other]).fold(0.0, f64::max);
                    (
                        on_wire + sum(&|other| longest[other]),
                        Sharing { ratio: sum(&weight) / weight(queue), ..Sharing::default() },
                    )
                }
            };
            // By its share, or behind everything else: each holds, so the lesser does.
            match [
                respond(&pick(&|other| other >= weighted), blocking, sharing),
                respond(&pick(&|other| other != queue), 0.0, Sharing::default()),
            ] {
                [Ok(a), Ok(b)] => Ok(a.min(b)),
                [a, b] => a.or(b),
            }
        };
        // Whatever waits has come within that time, and will be sent within it.
        let backlog = |time: f64| {
            own.iter().map(|load| load.frames(time) * load.bytes).sum::<f64>().min(time / byte)
        };
        (response, response.is_ok_and(|time| backlog(time) <= queueing.buffer.into()))
    })
}
