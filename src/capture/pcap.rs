//! The classic pcap format.

use std::ops::ControlFlow;

use pcap_parser::{parse_pcap_frame, parse_pcap_frame_be, parse_pcap_header};

use super::source::{Fault, Source};
use super::{Frame, LinkType};
use crate::Timestamp;

const FILE_HEADER: usize = 24;
const RECORD_HEADER: usize = 16;

pub(super) fn recognises(magic: [u8; 4]) -> bool {
    let known = |magic: u32| matches!(magic, 0xa1b2_c3d4 | 0xa1b2_3c4d);
    known(u32::from_le_bytes(magic)) || known(u32::from_be_bytes(magic))
}

pub(super) fn read(
    source: &mut Source,
    each: &mut impl FnMut(&Frame<'_>) -> ControlFlow<()>,
) -> Result<ControlFlow<()>, Fault> {
    let (_, header) = parse_pcap_header(source.peek(FILE_HEADER)?)
        .map_err(|_| Fault::Malformed("its header is damaged"))?;
    source.consume(FILE_HEADER);
    let big_endian = header.is_bigendian();
    let tick_ns = if header.is_nanosecond_precision() { 1 } else { 1000 };
    // The upper half of the field describes the FCS.
    let link = LinkType(header.network.0 as u16);

    while !source.at_end()? {
        let [.., a, b, c, d, _, _, _, _] = source.peek_array::<RECORD_HEADER>()?;
        let kept = if big_endian { [d, c, b, a] } else { [a, b, c, d] };
        let len = RECORD_HEADER.saturating_add(u32::from_le_bytes(kept) as usize);
        let bytes = source.peek(len)?;
        let parsed = if big_endian { parse_pcap_frame_be(bytes) } else { parse_pcap_frame(bytes) };
        let (_, record) = parsed.map_err(|_| Fault::Length(len))?;
        // A crash can leave a file padded with zeros, which would read as endless empty frames.
        if bytes == [0; RECORD_HEADER] {
            return Err(Fault::Malformed("only zeros stand where a record should be"));
        }
        let nanos = i64::from(record.ts_sec) * 1_000_000_000 + i64::from(record.ts_usec) * tick_ns;
        let frame = Frame::new(Timestamp::from_nanos(nanos), link, record.data);
        if each(&Frame { wire_len: record.origlen.max(record.caplen), ..frame }).is_break() {
            return Ok(ControlFlow::Break(()));
        }
        source.consume(len);
    }
    Ok(ControlFlow::Continue(()))
}
