//! Physical units as powers of the SI base units.

use std::fmt;

/// An interpretation, and twice the exponents of rad, sr, m, kg, s, A, K, mol and cd.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Units {
    /// 0 a product of the base units, 1 a ratio of two such, 2 and 3 their logarithms, 4 digital.
    pub interpretation: u8,
    pub half_exponents: [i8; 9],
}

const BASE: [&str; 9] = ["rad", "sr", "m", "kg", "s", "A", "K", "mol", "cd"];
const DERIVED: [(&str, [i8; 9]); 14] = [
    ("Hz", [0, 0, 0, 0, -1, 0, 0, 0, 0]),
    ("N", [0, 0, 1, 1, -2, 0, 0, 0, 0]),
    ("Pa", [0, 0, -1, 1, -2, 0, 0, 0, 0]),
    ("J", [0, 0, 2, 1, -2, 0, 0, 0, 0]),
    ("W", [0, 0, 2, 1, -3, 0, 0, 0, 0]),
    ("C", [0, 0, 0, 0, 1, 1, 0, 0, 0]),
    ("V", [0, 0, 2, 1, -3, -1, 0, 0, 0]),
    ("F", [0, 0, -2, -1, 4, 2, 0, 0, 0]),
    ("Ω", [0, 0, 2, 1, -3, -2, 0, 0, 0]),
    ("S", [0, 0, -2, -1, 3, 2, 0, 0, 0]),
    ("Wb", [0, 0, 2, 1, -2, -1, 0, 0, 0]),
    ("T", [0, 0, 0, 1, -2, -1, 0, 0, 0]),
    ("H", [0, 0, 2, 1, -2, -2, 0, 0, 0]),
    ("lx", [0, 1, -2, 0, 0, 0, 0, 0, 1]),
];

impl Units {
    pub const DIGITAL: Self = Self { interpretation: 4, half_exponents: [0; 9] };

    pub fn from_bytes([interpretation, exponents @ ..]: [u8; 10]) -> Self {
        Self { interpretation, half_exponents: exponents.map(|byte| (byte ^ 0x80).cast_signed()) }
    }

    pub fn to_bytes(self) -> [u8; 10] {
        let mut bytes = [self.interpretation; 10];
        bytes[1..].copy_from_slice(&self.half_exponents.map(|half| half.cast_unsigned() ^ 0x80));
        bytes
    }

    /// Reads a product such as `V`, `m/s^2` or `kg*m`, a ratio such as `Pa/Pa`, `1` or `digital`.
    pub fn from_symbol(text: &str) -> Option<Self> {
        let (over, under) = text.split_once('/').unwrap_or((text, "1"));
        if text == "digital" {
            return Some(Self::DIGITAL);
        }
        let (over, under) = (product(over)?, product(under)?);
        if over == under && text.contains('/') {
            return Some(Self { interpretation: 1, half_exponents: over });
        }
        let mut half_exponents = over;
        for (half, under) in half_exponents.iter_mut().zip(under) {
            *half = half.checked_sub(under)?;
        }
        Some(Self { interpretation: 0, half_exponents })
    }

    fn symbol(self) -> String {
        if let Some((name, _)) =
            DERIVED.iter().find(|(_, whole)| whole.map(|it| 2 * it) == self.half_exponents)
        {
            return (*name).into();
        }
        let side = |sign: f32| {
            let powers = BASE
                .iter()
                .zip(self.half_exponents)
                .map(|(name, half)| (name, sign * f32::from(half) / 2.0));
            let factors = powers.filter(|&(_, power)| power > 0.0);
            factors
                .map(
                    |(name, power)| {
                        if power == 1.0 { (*name).into() } else { format!("{name}^{power}") }
                    },
                )
                .collect::<Vec<String>>()
        };
        let over = Some(side(1.0).join("·")).filter(|text| !text.is_empty()).unwrap_or("1".into());
        match &side(-1.0)[..] {
            [] => over,
            [one] => format!("{over}/{one}"),
            several => format!("{over}/({})", several.join("·")),
        }
    }
}

fn product(text: &str) -> Option<[i8; 9]> {
    let mut halves = [0i8; 9];
    for factor in
        text.split(['*', '·', ' ', '(', ')']).filter(|factor| !matches!(*factor, "" | "1"))
    {
        let (name, power) = factor.split_once('^').unwrap_or((factor, "1"));
        let name = if name.eq_ignore_ascii_case("ohm") { "Ω" } else { name };
        let power = Some(2.0 * power.parse::<f32>().ok()?)
            .filter(|half| half.fract() == 0.0 && half.abs() < 128.0)? as i8;
        let derived = DERIVED.iter().find(|(symbol, _)| *symbol == name).map(|&(_, whole)| whole);
        let whole =
            derived.or(BASE.contains(&name).then(|| BASE.map(|base| i8::from(base == name))))?;
        for (half, whole) in halves.iter_mut().zip(whole) {
            *half = half.checked_add(whole.checked_mul(power)?)?;
        }
    }
    Some(halves)
}

impl fmt::Display for Units {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let symbol = self.symbol();
        let grouped =
            if symbol.contains(['/', '·']) { format!("({symbol})") } else { symbol.clone() };
        match self.interpretation {
            0 => out.write_str(&symbol),
            1 => write!(out, "{grouped}/{grouped}"),
            2 => write!(out, "log({symbol})"),
            3 => write!(out, "log({grouped}/{grouped})"),
            4 => out.write_str("digital"),
            other => write!(out, "{symbol} (interpretation {other})"),
        }
    }
}
