//! The two bench devices. `docs/modbus.md` says which of their details are published.

use ringtap_dissectors::modbus::{Exception, Span, Table};

use super::device::Memory;
use super::{Device, Echo, Framing, Master, Patience, Transport, Units, server};
use crate::map::{Map, Point};
use crate::rig::serial;
use crate::threads::Stop;
use crate::units::uart::{Parity, Shape, Uart};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Model {
    /// Eight LEDs, eight switches and two potentiometers
    IoModule,
    /// A welding source with programs, an arc, and its current as text
    Welder,
    /// The same with its published fault: it counts registers where it should count bytes
    WelderMiscounting,
}

/// The points of `welder.csv`, in its order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Welding {
    Program,
    Arc,
    Current,
    Voltage,
    Power,
}

impl Welding {
    pub fn point(self) -> &'static Point {
        &Model::Welder.map().points[self as usize]
    }
}

impl Model {
    pub fn map(self) -> &'static Map {
        static MAPS: std::sync::LazyLock<[Map; 2]> = std::sync::LazyLock::new(|| {
            [include_str!("io-module.csv"), include_str!("welder.csv")]
                .map(|text| Map::parse("built-in", text).unwrap_or_default())
        });
        &MAPS[usize::from(self != Self::IoModule)]
    }

    pub fn unit(self) -> u8 {
        if self == Self::IoModule { 1 } else { 0x14 }
    }

    pub fn uart(self) -> Uart {
        Uart {
            baud: if self == Self::IoModule { 9600 } else { 115_200 },
            shape: Shape::new(8, Parity::None),
        }
    }

    pub fn device(self) -> Device {
        Device::mapped(&self.map().points, Some(self))
    }

    pub(super) fn offers(self, function: u8) -> bool {
        if self == Self::IoModule {
            matches!(function, 1 | 2 | 4 | 5 | 15)
        } else {
            matches!(function, 3 | 6 | 16)
        }
    }

    /// The whole text, if `asked` begins at one and this model answers it wrongly.
    pub(super) fn miscounted(self, asked: Span) -> Option<Span> {
        let mut texts =
            [Welding::Current, Welding::Voltage].into_iter().map(|it| it.point().span());
        texts.find(|text| self == Self::WelderMiscounting && text.address == asked.address)
    }

    pub(super) fn write(
        self,
        memory: &mut Memory,
        table: Table,
        address: u16,
        values: &[u16],
    ) -> Result<(), Exception> {
        if self == Self::IoModule {
            return memory.write(table, address, values);
        }
        let get = |memory: &mut Memory, it: Welding| {
            memory.read(table, it.point().span()).map(|words| words[0])
        };
        let is_on = get(memory, Welding::Power)? == 1;
        for (address, &value) in (address..=u16::MAX).zip(values) {
            match [Welding::Program, Welding::Arc, Welding::Power]
                .into_iter()
                .find(|it| it.point().address == address)
            {
                None => return Err(Exception::ILLEGAL_ADDRESS),
                Some(it) if value > if it == Welding::Program { 127 } else { 1 } => {
                    return Err(Exception::ILLEGAL_VALUE);
                }
                Some(Welding::Arc) if value == 1 && !is_on => {
                    return Err(Exception::DEVICE_FAILURE);
                }
                Some(_) => {}
            }
        }
        memory.write(table, address, values)?;
        let is_welding = get(memory, Welding::Power)? == 1 && get(memory, Welding::Arc)? == 1;
        let amperes = if is_welding { amperes(get(memory, Welding::Program)?) } else { 0.0 };
        // The conventional load of IEC 60974-1 for gas metal arc welding.
        let volts = if is_welding { 14.0 + 0.05 * amperes } else { 0.0 };
        for (it, value) in [
            (Welding::Arc, u8::from(is_welding).into()),
            (Welding::Current, amperes),
            (Welding::Voltage, volts),
        ] {
            let words = it
                .point()
                .to_words(&f64::to_string(&value), 0)
                .map_err(|_| Exception::DEVICE_FAILURE)?;
            memory.write(table, it.point().address, &words)?;
        }
        Ok(())
    }
}

/// Programs 1 and 2 are published. The others are made up, and can be told apart.
fn amperes(program: u16) -> f64 {
    match program {
        1 => 145.0,
        2 => 200.0,
        other => 50.0 + 2.5 * f64::from(other),
    }
}

/// A line model with devices at its far end. They answer until this is dropped.
#[derive(Debug)]
pub(crate) struct Modelled(Stop);

impl Modelled {
    /// Also gives a master at the near end.
    pub fn start(model: Model, units: Units, patience: Patience) -> (Self, Master<'static>) {
        let (stop, ends) = (Stop::default(), serial::model::pair(model.uart(), Default::default()));
        let [near, far] =
            ends.map(|end| Transport::new(serial::Bus::new(end), Framing::Rtu, Echo::No));
        let far = far.until(stop.clone());
        std::thread::spawn(move || server::on_transport(far, &units));
        (Self(stop), Master::over(near, patience))
    }
}

impl Drop for Modelled {
    fn drop(&mut self) {
        self.0.request();
    }
}
