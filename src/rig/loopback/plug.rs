//! One port with a loopback plug, as the two ends of a line: whatever an end sends goes through
//! the port, and what comes back is handed to the other end.

use std::io;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::ports::serial::Line;
use crate::threads::lock;
use crate::units::uart::{LineErrors, Uart};

struct End {
    port: Arc<Mutex<Box<dyn Line>>>,
    timeout: Duration,
    to_other: Sender<Vec<u8>>,
    from_other: Receiver<Vec<u8>>,
}

pub(super) fn ends(port: Box<dyn Line>, timeout: Duration) -> [Box<dyn Line>; 2] {
    let (port, (to_a, at_a), (to_b, at_b)) =
        (Arc::new(Mutex::new(port)), mpsc::channel(), mpsc::channel());
    [(to_b, at_a), (to_a, at_b)].map(|(to_other, from_other)| {
        Box::new(End { port: Arc::clone(&port), timeout, to_other, from_other }) as Box<dyn Line>
    })
}

impl Line for End {
    fn uart(&self) -> Uart {
        lock(&self.port).uart()
    }

    fn set_uart(&mut self, uart: Uart) -> io::Result<()> {
        lock(&self.port).set_uart(uart)
    }

    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        let (mut port, mut back) = (lock(&self.port), Vec::new());
        port.send(bytes)?;
        let sent = Instant::now();
        while let Some(left) =
            self.timeout.checked_sub(sent.elapsed()).filter(|_| back.len() < bytes.len())
        {
            port.receive(left, &mut back)?;
        }
        self.to_other.send(back).map_err(io::Error::other)
    }

    fn receive(&mut self, patience: Duration, out: &mut Vec<u8>) -> io::Result<()> {
        out.extend(self.from_other.recv_timeout(patience).unwrap_or_default());
        Ok(())
    }

    fn take_errors(&mut self) -> LineErrors {
        lock(&self.port).take_errors()
    }

    fn describe(&self) -> String {
        lock(&self.port).describe()
    }
}
