//! Which pin carries what in each bench system, and the names of those signals in a trace.
//! `docs/bench.md` says which are published.

use crate::ports::parallel::Levels;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Wiring {
    Tii,
    Robot,
    Manager(Manager),
    Weld,
}

/// The two published devices that join a parallel port to the TII.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Manager {
    /// Takes markers and values on the data pins, and answers on the five status pins
    #[value(name = "8-in-5-out")]
    FiveOut,
    /// Takes a selector on two control pins, and answers on the data pins
    #[value(name = "8-in-8-out")]
    EightOut,
}

/// The pins of the TII's own connector. Those named N... are active low.
pub(crate) mod tii {
    pub const DCLK: u8 = 1;
    pub const DIN: u8 = 2;
    pub const DOUT: u8 = 3;
    pub const NACK: u8 = 4;
    pub const NIOE: u8 = 6;
    pub const NINT: u8 = 7;
    pub const NTRIG: u8 = 8;
    pub const NSDET: u8 = 10;
}

/// The couplers invert what the robot drives.
pub(crate) mod robot {
    use super::Levels;

    pub const PC_SYNC: u8 = 1;
    /// High during a command. Not wired to the robot: it lets a trace show where commands end.
    pub const COMMAND: u8 = 14;
    pub const ROBOT_SYNC: u8 = 11;
    pub const ROBOT_DATA: [u8; 4] = [15, 13, 12, 10];
    /// Of the robot's data: it waits to send, and its task has failed.
    pub const TURN: u8 = 1;
    pub const FAILED: u8 = 8;

    pub fn sync(levels: Levels) -> bool {
        !levels.is_high(ROBOT_SYNC)
    }

    pub fn nibble(levels: Levels) -> u8 {
        !levels.bits(&ROBOT_DATA) & 0xf
    }
}

pub(crate) mod manager {
    use super::Levels;

    /// Each change hands the manager one step.
    pub const STROBE: u8 = 1;
    pub const FRAME: u8 = 17;
    pub const SELECT: [u8; 2] = [14, 16];
    /// Follows the strobe when the step is done.
    pub const ACK: u8 = 11;
    pub const NINT: u8 = 10;
    pub const NSDET: u8 = 12;
    /// The STIM did not acknowledge, or a marker was wrong.
    pub const FAULT: u8 = 13;
    pub const SWAPPED: u8 = 15;
    /// Strobed outside a frame, it clears `SWAPPED`.
    pub const SWAP_SEEN: u8 = 0xa5;
    /// With 8 in and 5 out, the selectors that put a reply's top five and low three bits on the status pins.
    pub const VIEW_TOP: u8 = 1;
    pub const VIEW_LOW: u8 = 2;

    /// The marker and the selector of a request's byte: function, channel, then data by turns.
    pub fn tags(position: usize) -> (u8, u8) {
        [(0x7f, 0b01), (0xfc, 0b10), (0xfd, 0b11), (0xfe, 0b00)]
            [if position < 2 { position } else { 2 + position % 2 }]
    }

    /// The first is sent inverted, which cancels the inversion of the Busy pin.
    pub fn five_bits(levels: Levels) -> u8 {
        levels.bits(&Levels::STATUS_PINS) ^ 0x10
    }
}

pub(crate) mod weld {
    /// Pins 2 to 8 hold the program.
    pub const CHANGE: u8 = 9;
}

impl Wiring {
    pub const ALL: [Self; 5] = [
        Self::Tii,
        Self::Robot,
        Self::Manager(Manager::FiveOut),
        Self::Manager(Manager::EightOut),
        Self::Weld,
    ];

    /// Each signal's name and pin. A trace needs the first `required`.
    pub fn signals(self) -> (Vec<(String, u8)>, usize) {
        let named = |signals: &[(&str, u8)]| {
            signals.iter().map(|&(name, pin)| (name.to_owned(), pin)).collect::<Vec<_>>()
        };
        let numbered = |stem: &str, pins: &[u8]| {
            pins.iter()
                .zip(0..)
                .map(|(&pin, bit)| (format!("{stem}{bit}"), pin))
                .collect::<Vec<_>>()
        };
        let data = &Levels::DATA_PINS;
        let (signals, optional) = match self {
            Self::Tii => {
                use tii::{DCLK, DIN, DOUT, NACK, NINT, NIOE, NSDET, NTRIG};
                let all = [
                    ("DCLK", DCLK),
                    ("DIN", DIN),
                    ("DOUT", DOUT),
                    ("NIOE", NIOE),
                    ("NTRIG", NTRIG),
                    ("NACK", NACK),
                    ("NINT", NINT),
                    ("NSDET", NSDET),
                ];
                (named(&all), 4)
            }
            Self::Robot => {
                let sync = named(&[
                    ("PC_SYNC", robot::PC_SYNC),
                    ("NROBOT_SYNC", robot::ROBOT_SYNC),
                    ("COMMAND", robot::COMMAND),
                ]);
                (
                    [numbered("PC_D", data), numbered("NROBOT_D", &robot::ROBOT_DATA), sync]
                        .concat(),
                    1,
                )
            }
            Self::Manager(kind) => {
                let select = numbered(
                    if kind == Manager::FiveOut { "VIEW" } else { "SELECT" },
                    &manager::SELECT,
                );
                let pace = named(&[("STROBE", manager::STROBE), ("FRAME", manager::FRAME)]);
                (
                    [numbered("D", data), select, pace, numbered("S", &Levels::STATUS_PINS)]
                        .concat(),
                    0,
                )
            }
            Self::Weld => {
                ([numbered("PROGRAM", &data[..7]), named(&[("CHANGE", weld::CHANGE)])].concat(), 0)
            }
        };
        let required = signals.len() - optional;
        (signals, required)
    }
}
