//! A TCP server with a thread for each client, and a limit on them.

use std::io;
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use super::channel::{Channel, Connection};
use super::{Stop, lock};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Seats {
    pub count: usize,
    /// When all are taken, a client that has been silent this long loses its seat to a new one.
    pub give_up_after: Duration,
}

#[derive(Debug)]
struct Seat {
    stream: TcpStream,
    heard: Mutex<Instant>,
}

/// A connection that notes when it last spoke.
struct Client<'a> {
    connection: Connection,
    seat: &'a Seat,
}

impl Channel for Client<'_> {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        *lock(&self.seat.heard) = Instant::now();
        self.connection.send(bytes)
    }

    fn receive(&mut self, patience: Duration, out: &mut Vec<u8>) -> io::Result<()> {
        self.connection.receive(patience, out)
    }
}

/// Runs `serve` for each client until a stop is requested. Its error only ends that connection.
pub(crate) fn run(
    listener: &TcpListener,
    seats: Seats,
    stop: &Stop,
    serve: impl Fn(&mut dyn Channel) -> io::Result<()> + Sync,
) -> io::Result<()> {
    let (address, taken, serve) =
        (listener.local_addr()?, &Mutex::new(Vec::<Arc<Seat>>::new()), &serve);
    thread::scope(|scope| {
        scope.spawn(|| {
            stop.sleep(Duration::MAX);
            // Wakes `accept`.
            TcpStream::connect(address)
        });
        while !stop.is_requested() {
            let Ok((stream, copy)) =
                listener.accept().and_then(|(stream, _)| Ok((stream.try_clone()?, stream)))
            else {
                // Out of descriptors, until a client leaves.
                thread::sleep(Stop::GLANCE);
                continue;
            };
            let seat = Arc::new(Seat { stream: copy, heard: Mutex::new(Instant::now()) });
            if admit(&mut lock(taken), &seat, seats) {
                let _ = thread::Builder::new().spawn_scoped(scope, move || {
                    let _ = Connection::new(stream)
                        .and_then(|connection| serve(&mut Client { connection, seat: &seat }));
                    lock(taken).retain(|other| !Arc::ptr_eq(other, &seat));
                });
            }
        }
        lock(taken).iter().for_each(|seat| drop(seat.stream.shutdown(Shutdown::Both)));
    });
    Ok(())
}

fn admit(taken: &mut Vec<Arc<Seat>>, seat: &Arc<Seat>, seats: Seats) -> bool {
    if taken.len() >= seats.count {
        let idlest = taken.iter().map(|seat| lock(&seat.heard).elapsed()).zip(0..).max();
        let Some((_, at)) = idlest.filter(|&(idle, _)| idle >= seats.give_up_after) else {
            return false;
        };
        let _ = taken.swap_remove(at).stream.shutdown(Shutdown::Both);
    }
    taken.push(Arc::clone(seat));
    true
}
