//! The server's loop. Messages come first, then checks, and last the search for bounds.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::ExitCode;
use std::sync::Arc;

use lsp_server::{ErrorCode, Message, RequestId};
use lsp_types::notification::{
    DidChangeTextDocument, DidChangeWatchedFiles, DidCloseTextDocument, DidOpenTextDocument, DidSaveTextDocument, Exit,
    Initialized, Notification,
};
use lsp_types::request::{
    Initialize, InlayHintRefreshRequest, InlayHintRequest, RegisterCapability, Request, Shutdown,
};
use serde_json::{Value, from_value, json};

use super::inbox::{Inbox, Work};
use super::transport::{self, Refusal};
use super::workspace::Workspace;
use super::{hints, requests, uris};
use crate::session::Options;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Starting,
    Running,
    ShutDown,
}

pub struct Server {
    inbox: Arc<Inbox>,
    workspace: Workspace,
    stage: Stage,
    /// Requests for hints that wait for their bounds, from a client that cannot be told to ask again.
    waiting: Vec<lsp_server::Request>,
    requests_sent: i32,
}

impl Server {
    pub fn new(inbox: Arc<Inbox>, options: Options) -> Server {
        let workspace = Workspace::new(options);
        Server { inbox, workspace, stage: Stage::Starting, waiting: Vec::new(), requests_sent: 0 }
    }

    pub fn run(mut self) -> ExitCode {
        loop {
            match self.inbox.take() {
                Some(Message::Notification(exit)) if exit.method == Exit::METHOD => {
                    return if self.stage == Stage::ShutDown { ExitCode::SUCCESS } else { ExitCode::FAILURE };
                }
                Some(Message::Notification(notification)) if self.stage == Stage::Running => {
                    let method = notification.method.clone();
                    if let Err(refusal) = guarded(|| self.notification(notification)) {
                        eprintln!("{method}: {}", refusal.message);
                    }
                }
                Some(Message::Request(request)) => self.request(request),
                Some(_) => {}
                None if guarded(|| Ok(self.background_step())).unwrap_or(true) => {}
                None => self.inbox.wait(),
            }
        }
    }

    /// Does one piece of the work that no message asks for, if there is any. It is taken off its list before it is
    /// begun, so that one that panics is not tried again.
    fn background_step(&mut self) -> bool {
        if self.stage != Stage::Running {
            return false;
        }
        if let Some(uri) = self.workspace.next_unchecked() {
            self.inbox.begin(Work::Checking);
            let _ = self.workspace.checked(&uri);
        } else if let Some(open) = self.workspace.lacking_bounds() {
            self.inbox.begin(Work::Inferring);
            if hints::infer_next(open) && self.refreshes_hints() {
                self.ask_client(InlayHintRefreshRequest::METHOD, Value::Null);
            }
        } else if let Some(request) = self.waiting.pop() {
            self.request(request);
        } else {
            return false;
        }
        true
    }

    fn refreshes_hints(&self) -> bool {
        self.workspace.client_has("/workspace/inlayHint/refreshSupport")
    }

    fn ask_client(&mut self, method: &str, params: Value) {
        self.requests_sent = self.requests_sent.wrapping_add(1);
        transport::send(lsp_server::Request::new(RequestId::from(self.requests_sent), method.to_owned(), params));
    }

    fn request(&mut self, request: lsp_server::Request) {
        let uri = request.params["textDocument"]["uri"].clone();
        self.inbox.begin(Work::Answering { id: request.id.clone(), uri });
        let outcome = guarded(|| self.answer(&request));
        let lacks_bounds =
            request.method == InlayHintRequest::METHOD && outcome.is_ok() && self.workspace.lacking_bounds().is_some();
        if lacks_bounds && !self.refreshes_hints() {
            self.waiting.push(request);
        } else {
            transport::respond(request.id, outcome);
        }
    }

    fn answer(&mut self, request: &lsp_server::Request) -> Result<Value, Refusal> {
        match (self.stage, request.method.as_str()) {
            (Stage::Starting, Initialize::METHOD) => Ok(self.initialize(&request.params)),
            (Stage::Starting, _) => Err(Refusal::new(ErrorCode::ServerNotInitialized, "`initialize` comes first")),
            (Stage::ShutDown, _) => Err(Refusal::new(ErrorCode::InvalidRequest, "the server has shut down")),
            (Stage::Running, Initialize::METHOD) => Err(Refusal::new(ErrorCode::InvalidRequest, "already initialized")),
            (Stage::Running, Shutdown::METHOD) => {
                self.drop_waiting(|_| true);
                self.stage = Stage::ShutDown;
                Ok(Value::Null)
            }
            (Stage::Running, method) => {
                let outcome = requests::answer(&mut self.workspace, method, request.params.clone());
                // What was found under an interrupt may lack any part.
                if self.workspace.is_interrupted() { Err(Refusal::outdated()) } else { outcome }
            }
        }
    }

    /// Reads only the fields that matter, so that a fault in another does not keep a client out.
    fn initialize(&mut self, params: &Value) -> Value {
        let folders = params["workspaceFolders"].as_array().into_iter().flatten().map(|folder| &folder["uri"]);
        let roots = folders.chain([&params["rootUri"]]).filter_map(|uri| uris::path(&uri.as_str()?.parse().ok()?));
        self.workspace.roots = roots.collect();
        self.workspace.capabilities = params["capabilities"].clone();
        self.stage = Stage::Running;
        let server = json!({"name": env!("CARGO_PKG_NAME"), "version": env!("CARGO_PKG_VERSION")});
        json!({"capabilities": requests::capabilities(), "serverInfo": server})
    }

    fn notification(&mut self, notification: lsp_server::Notification) -> Result<(), Refusal> {
        let lsp_server::Notification { method, params } = notification;
        if [DidChangeTextDocument::METHOD, DidCloseTextDocument::METHOD].contains(&method.as_str()) {
            self.drop_waiting(|request| request.params["textDocument"]["uri"] == params["textDocument"]["uri"]);
        }
        match method.as_str() {
            DidOpenTextDocument::METHOD => self.workspace.open(from_value(params)?),
            DidChangeTextDocument::METHOD => self.workspace.change(from_value(params)?)?,
            DidCloseTextDocument::METHOD => self.workspace.close(from_value(params)?),
            DidSaveTextDocument::METHOD | DidChangeWatchedFiles::METHOD => self.workspace.touch(),
            Initialized::METHOD
                if self.workspace.client_has("/workspace/didChangeWatchedFiles/dynamicRegistration") =>
            {
                let watchers = json!({"watchers": [{"globPattern": "**/*.calf"}]});
                let watch =
                    json!({"id": "files", "method": DidChangeWatchedFiles::METHOD, "registerOptions": watchers});
                self.ask_client(RegisterCapability::METHOD, json!({"registrations": [watch]}));
            }
            _ => {}
        }
        Ok(())
    }

    fn drop_waiting(&mut self, is_outdated: impl Fn(&lsp_server::Request) -> bool) {
        for request in self.waiting.extract_if(.., |request| is_outdated(request)) {
            transport::respond(request.id, Err(Refusal::outdated()));
        }
    }
}

/// Makes a panic the failure of one message.
fn guarded<T>(work: impl FnOnce() -> Result<T, Refusal>) -> Result<T, Refusal> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(Refusal::new(ErrorCode::InternalError, "internal error: this is a bug in calf-repl")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_is_an_internal_error() {
        let refusal = guarded::<()>(|| panic!("on purpose")).err();
        assert!(matches!(refusal, Some(Refusal { code: ErrorCode::InternalError, .. })));
    }
}
