//! gzip and zstd, recognised by their first bytes.

use std::io::{self, BufRead, BufReader, Read};

use flate2::read::MultiGzDecoder;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use super::source::{Source, Stream};

/// The largest zstd window, in bytes: what `zstd --long` uses by default.
const MAX_WINDOW: u64 = 128 << 20;

/// Removes one layer of compression, if there is one.
pub(super) fn unpacked(mut source: Source) -> Source {
    match source.peek_array() {
        Ok([0x1f, 0x8b, _, _]) => Source::new(Box::new(MultiGzDecoder::new(source.into_stream()))),
        Ok([0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18]) => {
            Source::new(Box::new(Zstd::new(source.into_stream())))
        }
        _ => source,
    }
}

/// Reads every frame of a zstd file, and all that a cut frame holds. ruzstd's own reader stops
/// after one frame, and on an error keeps back up to a window of good data.
struct Zstd {
    input: BufReader<Stream>,
    decoder: FrameDecoder,
    in_frame: bool,
    failure: Option<String>,
}

impl Zstd {
    fn new(stream: Stream) -> Self {
        let mut decoder = FrameDecoder::new();
        decoder.set_max_window_size(MAX_WINDOW);
        Self { input: BufReader::new(stream), decoder, in_frame: false, failure: None }
    }

    fn begin_frame(&mut self) -> io::Result<()> {
        match self.decoder.reset(&mut self.input) {
            Ok(()) => self.in_frame = true,
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length,
                ..
            })) => drop(io::copy(&mut self.input.by_ref().take(length.into()), &mut io::sink())?),
            Err(error) => self.failure = Some(format!("its zstd header is unusable: {error}")),
        }
        Ok(())
    }

    fn decode_block(&mut self) {
        /// An empty last block and room for a checksum, which make the decoder release its window.
        const CLOSING: &[u8] = &[1, 0, 0, 0, 0, 0, 0];
        let one = || BlockDecodingStrategy::UptoBlocks(1);
        match self.decoder.decode_blocks(&mut self.input, one()) {
            Ok(finished) => self.in_frame = !finished,
            Err(_) => {
                self.failure = Some("its zstd data is cut or damaged".into());
                self.decoder.decode_blocks(CLOSING, one()).ok();
            }
        }
    }
}

impl Read for Zstd {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.decoder.can_collect() == 0 {
            if let Some(failure) = &self.failure {
                return Err(io::Error::other(failure.clone()));
            } else if self.in_frame {
                self.decode_block();
            } else if self.input.fill_buf()?.is_empty() {
                return Ok(0);
            } else {
                self.begin_frame()?;
            }
        }
        self.decoder.read(out)
    }
}
