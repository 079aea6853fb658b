//! What a STIM's functions read and write.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use ringtap_dissectors::Wire;
use ringtap_dissectors::ieee1451::{ChannelType, Control, Frame, Function, Sheet, Status};

use crate::rig::ncap::{Description, sample};

#[derive(Debug)]
pub(super) struct Registers {
    description: Description,
    powered: Duration,
    /// Channel 0, the whole STIM, comes first.
    channels: Vec<Channel>,
    triggered: u8,
    /// Calibration and end-user sheets, by their write function and channel.
    written: BTreeMap<(u8, u8), Vec<u8>>,
}

#[derive(Clone, Debug, Default)]
struct Channel {
    /// Bits that stay until they are read.
    latched: u16,
    mask: u16,
    is_warm: bool,
    /// A sensor's last sample, or what an actuator puts out.
    data: Vec<u8>,
    /// What an actuator will put out at the next trigger.
    pending: Option<Vec<u8>>,
    is_unread: bool,
    is_alarmed: bool,
}

impl Registers {
    pub fn new(description: Description, powered: Duration) -> Self {
        let channels = vec![Channel::default(); description.channels.len() + 1];
        let mut registers =
            Self { description, powered, channels, triggered: 0, written: BTreeMap::new() };
        registers.reset(0);
        registers
    }

    /// The transducers that a channel number stands for.
    fn addressed(&self, channel: u8) -> Range<usize> {
        if channel == 0 { 1..self.channels.len() } else { channel.into()..usize::from(channel) + 1 }
    }

    fn is_actuator(&self, at: usize) -> bool {
        self.description.channels[at - 1].teds.channel_type == ChannelType::ACTUATOR
    }

    fn reset(&mut self, channel: u8) {
        for at in self.addressed(channel) {
            let data = vec![0; sample::data_len(&self.description.channels[at - 1].teds)];
            self.channels[at] = Channel {
                latched: Status::WAS_RESET,
                mask: self.channels[at].mask,
                data,
                ..Channel::default()
            };
        }
        self.triggered = if channel == 0 { 0 } else { self.triggered };
    }

    pub fn refuse(&mut self, channel: u8) {
        let at = Some(usize::from(channel)).filter(|&at| at < self.channels.len());
        self.channels[at.unwrap_or(0)].latched |= Status::INVALID_COMMAND;
    }

    pub fn update_time(&self) -> Duration {
        let times = self.description.channels
            [self.addressed(self.triggered).start - 1..self.addressed(self.triggered).end - 1]
            .iter();
        times
            .filter_map(|it| Duration::try_from_secs_f32(it.teds.update_s).ok())
            .max()
            .unwrap_or_default()
    }

    /// What goes on without a trigger.
    pub fn monitor(&mut self, now: Duration) {
        for (channel, transducer) in self.channels[1..].iter_mut().zip(&self.description.channels) {
            channel.is_warm =
                now.saturating_sub(self.powered).as_secs_f32() >= transducer.teds.warm_up_s;
            let is_alarmed = transducer.alarm_above.is_finite()
                && transducer.value(now) > transducer.alarm_above;
            if !std::mem::replace(&mut channel.is_alarmed, is_alarmed) && is_alarmed {
                channel.latched |= Status::EVENT;
            }
        }
    }

    pub fn trigger(&mut self, now: Duration) {
        for at in self.addressed(self.triggered) {
            let (is_actuator, transducer, channel) =
                (self.is_actuator(at), &self.description.channels[at - 1], &mut self.channels[at]);
            let fresh = if is_actuator {
                channel.pending.take()
            } else {
                sample::encode(&transducer.teds, transducer.value(now))
            };
            fresh.into_iter().for_each(|data| channel.data = data);
            let is_missed = std::mem::replace(&mut channel.is_unread, !is_actuator);
            channel.latched |= Status::TRIGGERED | if is_missed { Status::MISSED_DATA } else { 0 };
        }
    }

    /// That of channel 0 has the bits of all.
    fn status(&self, channel: u8) -> u16 {
        let own = &self.channels[usize::from(channel)];
        let members = &self.channels[self.addressed(channel)];
        let bits = members.iter().fold(own.latched, |bits, member| bits | member.latched);
        let bits = bits
            | if members.iter().all(|member| member.is_warm) { Status::OPERATIONAL } else { 0 };
        let is_asking = bits & own.mask != 0
            || channel == 0
                && (1..self.channels.len())
                    .any(|at| self.status(at as u8) & Status::SERVICE_REQUEST != 0);
        bits | if is_asking { Status::SERVICE_REQUEST } else { 0 }
    }

    pub fn wants_service(&self) -> bool {
        self.status(0) & Status::SERVICE_REQUEST != 0
    }

    /// A read that makes no sense gives nothing.
    pub fn read(&mut self, function: Function, channel: u8) -> Vec<u8> {
        let at = usize::from(channel);
        let transducer = at.checked_sub(1).and_then(|at| self.description.channels.get(at));
        match function {
            _ if at >= self.channels.len() => {}
            Function::READ_DATA => {
                let range = self.addressed(channel);
                self.channels[range.clone()]
                    .iter_mut()
                    .for_each(|channel| channel.is_unread = false);
                return self.channels[range]
                    .iter()
                    .flat_map(|channel| channel.data.clone())
                    .collect();
            }
            Function::STATUS => {
                let status = Status(self.status(channel));
                self.channels[at].latched = 0;
                return status.to_bytes();
            }
            Function::AUXILIARY_STATUS => return vec![0, 0],
            Function::READ_MASK => return Status(self.channels[at].mask).to_bytes(),
            Function::TEDS => {
                return transducer
                    .map_or_else(|| self.description.meta.to_bytes(), |it| it.teds.to_bytes());
            }
            Function::IDENTIFICATION => {
                return Sheet::new(
                    transducer.map_or(&self.description.name, |it| &it.name).as_bytes(),
                )
                .to_bytes();
            }
            _ if function.carries_sheet() => {
                return self
                    .written
                    .get(&(function.0 & 0x7f, channel))
                    .cloned()
                    .unwrap_or_else(|| Sheet::new(&[]).to_bytes());
            }
            _ => {}
        }
        self.refuse(channel);
        Vec::new()
    }

    pub fn write(&mut self, frame: Frame<'_>) {
        if usize::from(frame.channel) >= self.channels.len() || self.try_write(frame).is_none() {
            self.refuse(frame.channel);
        }
    }

    fn try_write(&mut self, Frame { function, channel, mut data }: Frame<'_>) -> Option<()> {
        let actuators: Vec<usize> =
            self.addressed(channel).filter(|&at| self.is_actuator(at)).collect();
        match function {
            Function::WRITE_DATA => {
                (data.len()
                    == actuators.iter().map(|&at| self.channels[at].data.len()).sum::<usize>())
                .then_some(actuators.first()?)?;
                for at in actuators {
                    self.channels[at].pending =
                        data.split_off(..self.channels[at].data.len()).map(Vec::from);
                }
            }
            Function::SWITCH_ON if !actuators.is_empty() => {
                for at in actuators {
                    self.channels[at].data =
                        sample::encode(&self.description.channels[at - 1].teds, f64::INFINITY)?;
                }
            }
            Function::CONTROL => match Control::parse(data).ok()? {
                Control::NOTHING => {}
                Control::RESET => self.reset(channel),
                _ => return None,
            },
            Function::TRIGGERED_CHANNEL => {
                self.triggered = *data
                    .first()
                    .filter(|&&wanted| channel == 0 && usize::from(wanted) < self.channels.len())?
            }
            Function::WRITE_MASK => {
                self.channels[usize::from(channel)].mask = Status::parse(data).ok()?.0
            }
            _ if function.carries_sheet() => {
                Sheet::parse(data).ok().filter(|sheet| sheet.length_ok() && sheet.checksum_ok())?;
                self.written.insert((function.0, channel), data.into());
            }
            _ => return None,
        }
        Some(())
    }
}
