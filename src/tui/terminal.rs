//! Takes over the terminal, and gives it back on every way out.

use std::io::{self, Write};
use std::mem::ManuallyDrop;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use crossterm::event::{self, DisableMouseCapture, Event};
use ratatui::{DefaultTerminal, Frame};

/// Buttons and wheel in SGR coding. crossterm would also ask for every movement of the mouse.
const REPORT_WHEEL: &[u8] = b"\x1b[?1000h\x1b[?1006h";

#[derive(Debug)]
pub(crate) struct Screen {
    /// Its own drop prints, and so panics, when the terminal has hung up.
    terminal: ManuallyDrop<DefaultTerminal>,
    events: Receiver<io::Result<Event>>,
}

impl Screen {
    /// Keys come from the terminal even when standard input is a pipe.
    pub fn open() -> io::Result<Self> {
        // ratatui's own hook, which is added next, leaves the alternate screen before this runs.
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            release_mouse_and_cursor();
            report(panic);
        }));
        let (sender, events) = mpsc::sync_channel(64);
        let screen = Self { terminal: ManuallyDrop::new(ratatui::try_init()?), events };
        // Never joined: on a terminal that has hung up, crossterm's read does not return.
        std::thread::spawn(move || while sender.send(event::read()).is_ok() {});
        io::stdout().write_all(REPORT_WHEEL)?;
        Ok(screen)
    }

    pub fn draw(&mut self, draw: impl FnOnce(&mut Frame<'_>)) -> io::Result<()> {
        self.terminal.draw(draw).map(drop)
    }

    pub fn event(&self, patience: Duration) -> io::Result<Option<Event>> {
        self.events.recv_timeout(patience).ok().transpose()
    }
}

fn release_mouse_and_cursor() {
    // The terminal may be gone, as after a dropped connection.
    let _ = crossterm::execute!(io::stdout(), DisableMouseCapture, crossterm::cursor::Show);
}

impl Drop for Screen {
    fn drop(&mut self) {
        release_mouse_and_cursor();
        let _ = ratatui::try_restore();
    }
}
