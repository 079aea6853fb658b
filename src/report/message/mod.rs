//! One message as a line, as a tree of fields, or as JSON.

mod bench;
mod fields;
mod json;
mod line;

pub(crate) use bench::teds_json;
pub(crate) use fields::{Tree, write_fields};
pub(crate) use json::{Record, Undecoded};
pub(crate) use line::{summary, values, write_line};
