//! The state of the interface, and what each action does to it.

use std::sync::Arc;

use jiff::tz::TimeZone;

use super::browser::Browser;
use super::keys::{Action, Direction};
use super::views::devices::{self, Sort};
use crate::analysis::trends::{Origin, Word};
use crate::monitor::{Board, Pages, Phase, Snapshot};
use crate::report::analysis::timeline;
use crate::report::message::Tree;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Tab {
    Overview,
    Devices,
    Messages,
    Values,
    Exchanges,
    Ring,
}

impl Tab {
    pub const ALL: [Self; 6] =
        [Self::Overview, Self::Devices, Self::Messages, Self::Values, Self::Exchanges, Self::Ring];
}

/// A line that is being typed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Prompt {
    pub is_filter: bool,
    pub text: String,
}

#[derive(Debug)]
pub(super) struct App {
    pub title: String,
    pub zone: TimeZone,
    pub snapshot: Arc<Snapshot>,
    pub tab: Tab,
    /// The selected row of each tab.
    rows: [usize; Tab::ALL.len()],
    pub sort: Sort,
    pub browser: Browser,
    /// The selected field, while the field tree has the keys.
    pub field: Option<usize>,
    pub prompt: Option<Prompt>,
    /// Those of the snapshot, once the values have been asked for.
    words: Option<Arc<[(Origin, u16, Word)]>>,
    pub is_paused: bool,
    pub shows_help: bool,
    pub is_done: bool,
}

impl App {
    pub fn new(title: &str, board: &Board, zone: TimeZone) -> Self {
        Self {
            title: title.into(),
            zone,
            snapshot: Arc::default(),
            tab: Tab::Overview,
            rows: [0; Tab::ALL.len()],
            sort: Sort::default(),
            browser: Browser::new(Pages::new(Arc::clone(&board.history))),
            field: None,
            prompt: None,
            words: None,
            is_paused: false,
            shows_help: false,
            is_done: false,
        }
    }

    /// Says whether the snapshot is a new one.
    pub fn update(&mut self, snapshot: Arc<Snapshot>) -> bool {
        if self.is_paused || Arc::ptr_eq(&snapshot, &self.snapshot) {
            return false;
        }
        // A file is read from its top; only a live capture is followed at its end.
        if self.snapshot.messages == 0 && matches!(snapshot.phase, Phase::Reading(_) | Phase::Ended)
        {
            self.browser.go_to_first();
        }
        self.browser
            .extend_to(snapshot.messages, snapshot.report.capture.start.unwrap_or_default());
        (self.snapshot, self.words) = (snapshot, None);
        true
    }

    pub fn words(&mut self) -> Arc<[(Origin, u16, Word)]> {
        Arc::clone(self.words.get_or_insert_with(|| self.snapshot.trends.words().into()))
    }

    fn row_count(&mut self) -> usize {
        let report = &self.snapshot.report;
        match self.tab {
            Tab::Overview => report.findings.len(),
            Tab::Devices => report.modbus.conversations.len(),
            Tab::Messages => self.tree().fields.len(),
            Tab::Values => self.words().len(),
            Tab::Exchanges => report.egd.exchanges.len(),
            Tab::Ring => report.ring.events.len() + report.outages.len(),
        }
    }

    /// The selected row of the current tab, if it has any.
    pub fn row(&mut self) -> Option<usize> {
        Some(self.rows[self.tab as usize].min(self.row_count().checked_sub(1)?))
    }

    /// The fields of the selected message.
    pub fn tree(&mut self) -> Tree {
        let message = self.browser.selected().and_then(|id| self.browser.pages.get(id));
        message.map(|message| Tree::of(&message)).unwrap_or_default()
    }

    pub fn act(&mut self, action: Action) {
        self.browser.notice = None;
        if std::mem::take(&mut self.shows_help) && action != Action::Quit {
            return;
        }
        match (action, self.prompt.take()) {
            (Action::Quit, _) => self.is_done = true,
            (_, Some(prompt)) => self.edit(prompt, action),
            (Action::Help, _) => self.shows_help = true,
            (Action::Pause, _) => self.is_paused = !self.is_paused,
            (Action::Tab(number), _) => self.open(Tab::ALL[number % Tab::ALL.len()]),
            (Action::NextTab(by), _) => self.open(
                Tab::ALL[(self.tab as isize + by).rem_euclid(Tab::ALL.len() as isize) as usize],
            ),
            (Action::Filter | Action::Search, _) => self.ask(action == Action::Filter),
            _ if self.tab == Tab::Messages => self.act_on_messages(action),
            _ => self.act_on_rows(action),
        }
    }

    fn open(&mut self, tab: Tab) {
        (self.tab, self.field) = (tab, None);
    }

    fn ask(&mut self, is_filter: bool) {
        let text = self
            .browser
            .filter()
            .filter(|_| is_filter)
            .map(|(text, ..)| text.into())
            .unwrap_or_default();
        self.open(Tab::Messages);
        self.prompt = Some(Prompt { is_filter, text });
    }

    fn edit(&mut self, mut prompt: Prompt, action: Action) {
        match action {
            Action::Back => return,
            Action::Type(typed) if !typed.is_control() => prompt.text.push(typed),
            Action::Erase => drop(prompt.text.pop()),
            Action::EraseAll => prompt.text.clear(),
            Action::Enter if prompt.is_filter => {
                match self.browser.set_filter(&prompt.text, &self.zone) {
                    Ok(()) => return,
                    Err(error) => self.browser.notice = Some(error.to_string()),
                }
            }
            Action::Enter => {
                self.browser.needle = prompt.text;
                return self.browser.search(if self.browser.is_following() {
                    Direction::Earlier
                } else {
                    Direction::Later
                });
            }
            _ => {}
        }
        self.prompt = Some(prompt);
    }

    fn act_on_messages(&mut self, action: Action) {
        match (action, self.field) {
            (Action::Enter, None) => {
                // The message must not change under the cursor.
                self.browser.hold();
                self.field = Some(0);
            }
            (Action::Enter | Action::Back, Some(_)) => self.field = None,
            (Action::Move(_) | Action::Top | Action::Bottom, Some(field)) => {
                self.field = Some(moved(field, action, self.row_count()))
            }
            (Action::Back, None) => self.browser.cancel(),
            (Action::Move(by), None) => self.browser.step(by),
            (Action::Top, None) => self.browser.go_to_first(),
            (Action::Bottom, None) => self.browser.follow(),
            (Action::Again(direction), _) => self.browser.search(direction),
            (Action::Partner, _) => self.browser.go_to_partner(),
            _ => {}
        }
    }

    fn act_on_rows(&mut self, action: Action) {
        match (action, self.row()) {
            (Action::Sort, _) if self.tab == Tab::Devices => self.sort = self.sort.next(),
            (Action::Reverse, _) if self.tab == Tab::Devices => self.sort.is_reversed ^= true,
            (Action::Back, _) => self.open(Tab::Overview),
            (Action::Enter, Some(row)) => self.drill(row),
            (_, Some(row)) => self.rows[self.tab as usize] = moved(row, action, self.row_count()),
            _ => {}
        }
    }

    /// Opens the messages behind a row.
    fn drill(&mut self, row: usize) {
        let snapshot = Arc::clone(&self.snapshot);
        let report = &snapshot.report;
        match self.tab {
            Tab::Overview => self.browser.go_to_frame(report.findings[row].first_frame),
            Tab::Ring => self.browser.go_to_frame(timeline(report)[row].1),
            Tab::Devices => {
                let talk = devices::sorted(report, self.sort)[row];
                self.select(&unit_filter(talk.server, talk.unit));
            }
            Tab::Exchanges => {
                let exchange = &report.egd.exchanges[row];
                self.select(&format!(
                    "producer {} and exchange {}",
                    exchange.producer_id, exchange.exchange_id
                ));
            }
            Tab::Values | Tab::Messages => match self.words()[row] {
                (Origin::Modbus(server, unit, _), address, _) => {
                    self.select(&format!("{} and address {address}", unit_filter(server, unit)))
                }
                (Origin::Egd(producer, exchange), ..) => {
                    self.select(&format!("producer {producer} and exchange {exchange}"))
                }
            },
        }
        self.open(Tab::Messages);
    }

    fn select(&mut self, filter: &str) {
        self.browser.notice =
            self.browser.set_filter(filter, &self.zone).err().map(|error| error.to_string());
    }
}

fn unit_filter(server: crate::analysis::Node, unit: u8) -> String {
    server.ip().map_or(format!("unit {unit}"), |ip| format!("host {ip} and unit {unit}"))
}

fn moved(row: usize, action: Action, count: usize) -> usize {
    let last = count.saturating_sub(1);
    match action {
        Action::Move(by) => row.saturating_add_signed(by).min(last),
        Action::Top => 0,
        Action::Bottom => last,
        _ => row,
    }
}
