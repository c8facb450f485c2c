//! Remote core locking: one core runs all critical sections, on its clients' requests.
//!
//! A request is an odd word, and a reply an even one: an element's address, or none.

use super::store::{Ends, NONE, Store};
use crate::myriad::{Address, Core, Shave};

/// The SHAVE that serves, where one does.
pub(super) const SERVER: usize = 0;
/// With an element's address in the other bits, this asks to enqueue it.
pub(super) const DEQUEUE: u32 = 1;
pub(super) const LEAVE: u32 = 3;

/// How a client reaches the server.
#[derive(Clone, Copy)]
pub(super) enum Channel {
    /// A word in the client's own slice, on which both sides spin.
    SharedVariable(Address),
    /// Each side pushes to the other's FIFO. Only dequeues get a reply.
    Fifo,
}

impl Channel {
    pub(super) async fn ask(self, client: &Shave, request: u32) -> u32 {
        match self {
            Self::SharedVariable(mailbox) => {
                client.store(mailbox, request).await;
                loop {
                    let word = client.load(mailbox).await;
                    if client.test(word != request).await {
                        return word;
                    }
                }
            }
            Self::Fifo => {
                client
                    .push(SERVER, (client.number() as u64) << 32 | u64::from(request))
                    .await;
                match request {
                    DEQUEUE => client.pop().await as u32,
                    _ => NONE,
                }
            }
        }
    }
}

/// A dequeuer gets its `reply` before the server moves the head on. A ring has room for all of
/// a run's items, so an enqueue cannot be refused.
async fn answer(
    server: &Core,
    store: Store,
    ends: &mut Ends,
    request: u32,
    reply: impl AsyncFnOnce(u32),
) {
    if server.test(request == DEQUEUE).await {
        let element = store.first(server, *ends).await;
        reply(element).await;
        if element != NONE {
            store.advance(server, ends).await;
        }
        return;
    }
    if server.test(request != LEAVE).await {
        store.add(server, ends, request & !DEQUEUE).await;
    }
    reply(NONE).await;
}

/// Polls the mailboxes in turn, until every client has left.
pub(super) async fn serve_mailboxes(server: &Core, store: Store, mut mailboxes: Vec<Address>) {
    let mut ends = Ends::default();
    while !mailboxes.is_empty() {
        for mailbox in mailboxes.clone() {
            let request = server.load(mailbox).await;
            if server.test(request & DEQUEUE != 0).await {
                let reply = async |word| server.store(mailbox, word).await;
                answer(server, store, &mut ends, request, reply).await;
                mailboxes.retain(|&other| other != mailbox || request != LEAVE);
            }
        }
    }
    store.save_ends(server, ends).await;
}

pub(super) async fn serve_fifo(server: &Shave, store: Store, mut clients: usize) {
    let mut ends = Ends::default();
    while clients > 0 {
        let message = server.pop().await;
        let (client, request) = ((message >> 32) as usize, message as u32);
        let reply = async |word: u32| {
            if request == DEQUEUE {
                server.push(client, word.into()).await;
            }
        };
        answer(server, store, &mut ends, request, reply).await;
        clients -= usize::from(request == LEAVE);
    }
    store.save_ends(server, ends).await;
}
