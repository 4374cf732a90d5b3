//! The queue between the thread that reads messages and the one that checks. A message interrupts the work in hand
//! if it makes that work useless, or is more urgent.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use lsp_server::{ErrorCode, Message, RequestId};
use lsp_types::notification::{
    Cancel, DidChangeTextDocument, DidCloseTextDocument, DidOpenTextDocument, Exit, Notification,
};
use lsp_types::request::{Request, Shutdown};
use serde_json::Value;

use super::transport::{self, Refusal};
use crate::session::Interrupt;

#[derive(Default)]
pub enum Work {
    /// Short work, which nothing interrupts.
    #[default]
    Routine,
    /// A request, about the document with this URI.
    Answering { id: RequestId, uri: Value },
    /// A check that no request waits for.
    Checking,
    /// The search for a bound, which gives way to anything.
    Inferring,
}

impl Work {
    fn yields_to(&self, message: &Message) -> bool {
        let (method, params) = match message {
            Message::Request(request) => (request.method.as_str(), &request.params),
            Message::Notification(notification) => (notification.method.as_str(), &notification.params),
            Message::Response(_) => return false,
        };
        let edits = [DidChangeTextDocument::METHOD, DidCloseTextDocument::METHOD].contains(&method);
        match self {
            Work::Routine => false,
            Work::Answering { id, uri } => {
                edits && params["textDocument"]["uri"] == *uri || cancelled(message).as_ref() == Some(id)
            }
            Work::Checking => edits || [DidOpenTextDocument::METHOD, Shutdown::METHOD, Exit::METHOD].contains(&method),
            Work::Inferring => true,
        }
    }
}

fn cancelled(message: &Message) -> Option<RequestId> {
    let Message::Notification(notification) = message else { return None };
    let id = notification.params.get("id").filter(|_| notification.method == Cancel::METHOD)?;
    serde_json::from_value(id.clone()).ok()
}

#[derive(Default)]
struct State {
    queue: VecDeque<Message>,
    work: Work,
}

pub struct Inbox {
    state: Mutex<State>,
    arrival: Condvar,
    interrupt: Interrupt,
}

impl Inbox {
    pub fn new(interrupt: Interrupt) -> Inbox {
        Inbox { state: Mutex::default(), arrival: Condvar::new(), interrupt }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Reads standard input to its end, which counts as `exit`.
    pub fn fill(&self) {
        let mut input = std::io::stdin().lock();
        while let Some(message) = transport::receive(&mut input) {
            self.push(message);
        }
        self.push(lsp_server::Notification::new(Exit::METHOD.to_owned(), ()).into());
    }

    fn push(&self, message: Message) {
        let mut state = self.state();
        if state.work.yields_to(&message) {
            self.interrupt.set();
        }
        let waiting = cancelled(&message).and_then(|id| {
            let is_it = |queued: &Message| matches!(queued, Message::Request(request) if request.id == id);
            Some((state.queue.iter().position(is_it)?, id))
        });
        match waiting {
            Some((index, id)) => {
                state.queue.remove(index);
                drop(state);
                transport::respond(id, Err(Refusal::new(ErrorCode::RequestCanceled, "cancelled")));
            }
            None => state.queue.push_back(message),
        }
        self.arrival.notify_one();
    }

    /// The next message, if one is waiting.
    pub fn take(&self) -> Option<Message> {
        self.begin(Work::Routine);
        self.state().queue.pop_front()
    }

    pub fn wait(&self) {
        drop(self.arrival.wait_while(self.state(), |state| state.queue.is_empty()));
    }

    /// Says what the checking thread does next. That is interrupted from the start if its reason to stop has come.
    pub fn begin(&self, work: Work) {
        let mut state = self.state();
        if state.queue.iter().any(|message| work.yields_to(message)) {
            self.interrupt.set();
        } else {
            self.interrupt.clear();
        }
        state.work = work;
    }
}
