//! The messages of the parallel-port systems: in words, as JSON entries, and as fields.

use ringtap_dissectors::ieee1451::{
    ChannelTeds, Control, Frame, Function, MetaTeds, Sheet, Status, tcp,
};
use ringtap_dissectors::robot::Command;
use ringtap_dissectors::{Hex, Wire};
use serde_json::{Value, json};

use super::Tree;
use super::line::excerpt;
use crate::analysis::bench::{Fields, Teds};
use crate::analysis::{Message, Protocol};
use crate::capture::RobotPart;
use crate::units::show;

pub(super) fn summary(message: &Message<'_>) -> String {
    let bytes = message.bytes;
    let words = match (message.head.protocol, message.transfer()) {
        (_, Some(frame)) => format!(
            "{}{}",
            if message.kind() == "reply" { "reply to " } else { "" },
            transfer(&frame)
        ),
        (Protocol::Robot(RobotPart::Command), _) => Command::parse(bytes)
            .map_or_else(|_| format!("command {}", excerpt(bytes)), |it| it.to_string()),
        (Protocol::Robot(RobotPart::Failure), _) => "[task failed]".into(),
        (Protocol::Weld, _) => format!("program {}", bytes.first().unwrap_or(&0)),
        (Protocol::Ncap, _) => match tcp::Message::parse(bytes) {
            Ok(tcp::Message::Refusal(cause)) => format!("[refused: {}]", show::plain_bytes(cause)),
            Ok(tcp::Message::Events(events)) if !events.is_empty() => show::list(events, 4),
            Ok(tcp::Message::Events(_)) => "no events".into(),
            _ => message.kind().into(),
        },
        _ => format!("{} {}", message.kind(), excerpt(bytes)).trim_end().into(),
    };
    message.handshake_fault().map_or(words.clone(), |fault| format!("{words} [{fault}]"))
}

fn transfer(frame: &Frame<'_>) -> String {
    let Frame { function, channel, data } = *frame;
    let name = function.name().map_or(format!("function {}", function.0), str::to_owned);
    let line =
        format!("{} {name}, channel {channel}", if function.is_read() { "read" } else { "write" });
    let content = match (function, Teds::of(frame)) {
        (_, Some(teds)) => {
            let slips = Some(teds.slips().join("; ")).filter(|slips| !slips.is_empty());
            Some(sheet(&teds) + &slips.map(|slips| format!(" [{slips}]")).unwrap_or_default())
        }
        (Function::CONTROL, _) => Control::parse(data).ok().map(|it| it.to_string()),
        (Function::STATUS | Function::WRITE_MASK | Function::READ_MASK, _) => {
            Status::parse(data).ok().map(|it| it.to_string())
        }
        _ => None,
    };
    if data.is_empty() {
        line
    } else {
        format!("{line} = {}", content.unwrap_or_else(|| excerpt(data)))
    }
}

fn sheet(teds: &Teds<'_>) -> String {
    match &teds.fields {
        Some(Ok(Fields::Meta(meta))) => show::counted(meta.channels.into(), "channel"),
        Some(Ok(Fields::Channel(it))) => {
            format!("{}, {} to {} {}", it.channel_type, it.lower_limit, it.upper_limit, it.units)
        }
        _ => match str::from_utf8(teds.sheet.body) {
            Ok(text) if !text.contains(char::is_control) => format!("\"{}\"", show::plain(text)),
            _ => excerpt(teds.sheet.body),
        },
    }
}

/// The keys besides those that every message has.
pub(super) fn entries(message: &Message<'_>) -> Value {
    let hex = Hex(message.bytes).to_string();
    let mut entries = match (message.head.protocol, message.transfer()) {
        (_, Some(frame)) => {
            let teds = Teds::of(&frame);
            let checksum_ok = teds.as_ref().map(|teds| teds.sheet.checksum_ok());
            json!({"function": frame.function.0, "channel": frame.channel, "data": Hex(frame.data).to_string(), "checksum_ok": checksum_ok, "teds": teds.as_ref().map(teds_json)})
        }
        (Protocol::Robot(RobotPart::Command), _) => {
            let words = Command::parse(message.bytes)
                .ok()
                .filter(|it| !matches!(it, Command::Other { .. }))
                .map(|it| it.to_string());
            let values = words.as_ref().map(|words| {
                words.split(' ').filter_map(|word| word.parse().ok()).collect::<Vec<f64>>()
            });
            json!({"code": message.bytes.first(), "command": words.as_ref().and_then(|words| words.split(' ').next()), "values": values, "data": hex})
        }
        (Protocol::Robot(RobotPart::Reply), _) => json!({"data": hex}),
        (Protocol::Weld, _) => json!({"program": message.bytes.first()}),
        (Protocol::Ncap, _) => json!({"text": summary(message)}),
        _ => json!({}),
    };
    entries["fault"] = json!(message.handshake_fault().map(|fault| fault.to_string()));
    entries
}

pub(crate) fn teds_json(teds: &Teds<'_>) -> Value {
    // By way of its shortest text, so that 0.1 does not become 0.10000000149.
    let real = |value: f32| value.to_string().parse::<f64>().ok();
    let mut keys = match &teds.fields {
        Some(Ok(Fields::Meta(it))) => json!({
            "version": it.version, "uuid": Hex(&it.uuid).to_string(), "channels": it.channels, "max_data_rate": it.max_data_rate,
            "update_s": real(it.update_s), "write_setup_s": real(it.write_setup_s), "read_setup_s": real(it.read_setup_s),
            "sampling_period_s": real(it.sampling_period_s), "warm_up_s": real(it.warm_up_s), "command_response_s": real(it.command_response_s),
            "groups": it.groups.iter().flatten().map(|group| json!({"type": group.kind, "members": group.members})).collect::<Vec<_>>(),
        }),
        Some(Ok(Fields::Channel(it))) => json!({
            "channel_type": it.channel_type.to_string(), "units": it.units.to_string(), "lower_limit": real(it.lower_limit),
            "upper_limit": real(it.upper_limit), "uncertainty": real(it.uncertainty), "data_model": it.data_model.to_string(),
            "model_length": it.model_length, "significant_bits": it.significant_bits, "repetitions": it.repetitions,
            "update_s": real(it.update_s), "write_setup_s": real(it.write_setup_s), "read_setup_s": real(it.read_setup_s),
            "sampling_period_s": real(it.sampling_period_s), "warm_up_s": real(it.warm_up_s), "hold_off_s": real(it.hold_off_s),
        }),
        _ => json!({}),
    };
    (keys["checksum_ok"], keys["length_ok"], keys["slips"]) =
        (teds.sheet.checksum_ok().into(), teds.sheet.length_ok().into(), teds.slips().into());
    keys
}

pub(super) fn tree(message: &Message<'_>) -> Tree {
    let bytes = message.bytes;
    let mut tree: Tree = match message.head.protocol {
        Protocol::Tii(_) => Frame::dissect(bytes).into(),
        Protocol::Ncap => tcp::Message::dissect(bytes).into(),
        Protocol::Robot(RobotPart::Command) => Command::dissect(bytes).into(),
        _ => return Tree::default(),
    };
    let Some(Frame { function, channel, data: data @ [_, ..] }) = message.transfer() else {
        return tree;
    };
    let inner: Tree = match function {
        Function::TEDS if channel == 0 => MetaTeds::dissect(data).into(),
        Function::TEDS => ChannelTeds::dissect(data).into(),
        Function::CONTROL => Control::dissect(data).into(),
        Function::STATUS | Function::WRITE_MASK | Function::READ_MASK => {
            Status::dissect(data).into()
        }
        _ if function.carries_sheet() => Sheet::dissect(data).into(),
        _ => return tree,
    };
    let (start, depth) = (bytes.len() - data.len(), tree.fields.pop().map_or(0, |data| data.depth));
    tree.fields.extend(inner.fields.into_iter().map(|mut field| {
        (field.range, field.depth) =
            (field.range.start + start..field.range.end + start, field.depth + depth);
        field
    }));
    tree.error = inner
        .error
        .map(|error| ringtap_dissectors::Error { offset: error.offset + start, ..error });
    tree
}
