//! Leases for users' workers: who is about, which stage a request goes to, and what becomes of each job.

mod broker;
mod ledger;
mod protocol;
mod registry;

pub use broker::{Broker, BrokerError, Inbox};
pub use ledger::Ledger;
pub use protocol::{JobId, Offer, Report, Request, Verdict};
pub use registry::WorkerRegistry;
