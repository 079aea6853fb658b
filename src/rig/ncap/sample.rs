//! Samples to physical values and back. Without a calibration sheet, an integer or a fraction
//! spans the channel's limits evenly.

use ringtap_dissectors::ieee1451::{ChannelTeds, DataModel};

/// The highest raw value, and how far it stands from the low end of its bytes.
fn scale(teds: &ChannelTeds) -> Option<(u64, u32)> {
    let width = 8 * u32::from(teds.model_length);
    let bits = Some(u32::from(teds.significant_bits))
        .filter(|bits| (1..=width).contains(bits))
        .unwrap_or(width);
    let shift = if teds.data_model == DataModel::FRACTION { width - bits } else { 0 };
    (matches!(teds.data_model, DataModel::INTEGER | DataModel::FRACTION)
        && (8..=64).contains(&width))
    .then(|| (u64::MAX >> (64 - bits), shift))
}

/// By way of their shortest text, so that 233.15 does not become 233.149993.
pub(super) fn limits(teds: &ChannelTeds) -> [f64; 2] {
    [teds.lower_limit, teds.upper_limit].map(|limit| limit.to_string().parse().unwrap_or(f64::NAN))
}

/// The bytes of one read or write.
pub(super) fn data_len(teds: &ChannelTeds) -> usize {
    usize::from(teds.model_length) * (usize::from(teds.repetitions) + 1)
}

/// `None` for a data model that is not known.
pub(super) fn decode(teds: &ChannelTeds, sample: &[u8]) -> Option<f64> {
    match teds.data_model {
        DataModel::SINGLE => Some(f32::from_be_bytes(sample.try_into().ok()?).into()),
        DataModel::DOUBLE => Some(f64::from_be_bytes(sample.try_into().ok()?)),
        _ => {
            let ((highest, shift), [low, high]) = (scale(teds)?, limits(teds));
            let raw = sample.iter().fold(0u64, |raw, &byte| raw << 8 | u64::from(byte)) >> shift
                & highest;
            Some(low + (high - low) * raw as f64 / highest as f64)
        }
    }
}

/// The nearest sample within the limits.
pub(super) fn encode(teds: &ChannelTeds, value: f64) -> Option<Vec<u8>> {
    let [low, high] = limits(teds);
    match (teds.data_model, teds.model_length, value.max(low.min(high)).min(high.max(low))) {
        (DataModel::SINGLE, 4, value) => Some((value as f32).to_be_bytes().into()),
        (DataModel::DOUBLE, 8, value) => Some(value.to_be_bytes().into()),
        (_, length, value) => {
            let (highest, shift) = scale(teds)?;
            let raw = (((value - low) / (high - low) * highest as f64).round() as u64).min(highest);
            Some((raw << shift).to_be_bytes()[8 - usize::from(length)..].into())
        }
    }
}
