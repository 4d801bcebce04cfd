//! What a CA has done, and what its operator has to do.

use super::published::Published;
use super::{StoredCa, ras};
use crate::store::database::count;
use crate::store::{Result, notice, prune};
use crate::{Authority, Certificate, Id, Serial, Time, Warning};

/// What a CA has done so far.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CaStatus {
    /// The anonymous certificates on record.
    pub issued: u64,
    /// When the last anonymous certificate on record ends.
    pub issued_until: Option<Time>,
    /// The revocations on record.
    pub revoked: u64,
    /// The RAs that the CA takes items from.
    pub ras: Vec<Authority>,
    /// When the CA's last CRL runs out; `None` if it has written none with this database schema.
    pub crl_due: Option<Time>,
    /// When the CA's last filter runs out; `None` if it has written none.
    pub filter_due: Option<Time>,
    /// The traces that an RA which is not revoked has yet to answer.
    pub open_traces: Vec<OpenTrace>,
    /// What needs doing.
    pub warnings: Vec<Warning>,
}

/// A trace with no answer. [`StoredCa::revoke_device`] makes it again, and
/// [`StoredCa::close_trace`] gives it up.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct OpenTrace {
    /// The item that the trace asks about.
    pub item: Id,
    /// The serial of the reported certificate, unless that was pruned.
    pub serial: Option<Serial>,
    /// The certificate of the RA that was asked.
    pub ra: Option<Certificate>,
}

impl StoredCa {
    /// What the CA has done so far, and what needs doing.
    pub fn status(&self) -> Result<CaStatus> {
        let now = self.host.now();
        let ras = ras::live(&self.database)?;
        let totals = "SELECT count(*), max(not_after) FROM certificates WHERE item IS NOT NULL";
        let (issued, last_end): (i64, Option<i64>) =
            self.database.query_row(totals, [], |row| row.try_into())?;
        let open_traces = self.open_traces()?;
        let published = Published::load(&self.database)?;

        let mut warnings = notice::of_authorities(&self.public, &ras, now);
        warnings.extend(published.warnings(&self.database, now)?);
        if !open_traces.is_empty() {
            warnings.push(Warning::OpenTraces(open_traces.len() as u64));
        }
        warnings.extend(self.scope_warning()?);
        warnings.extend(prune::clock_warning(&self.database)?);
        warnings.extend(self.policy()?.admission.warnings(now));
        Ok(CaStatus {
            issued: issued.unsigned_abs(),
            issued_until: last_end.map(Time::from_unix).transpose()?,
            revoked: count(&self.database, "SELECT count(*) FROM revocations")?,
            ras,
            crl_due: published.crl.map(|crl| crl.due),
            filter_due: published.filter.map(|filter| filter.due),
            open_traces,
            warnings,
        })
    }

    /// The unanswered traces, without those to a revoked RA, whose answer would be refused.
    fn open_traces(&self) -> Result<Vec<OpenTrace>> {
        let mut query = self.database.prepare(
            "SELECT item,
                    (SELECT serial FROM by_item JOIN certificates ON number = certificate
                     WHERE by_item.item = traces.item AND ra = traces.ra),
                    ra
             FROM traces
             WHERE NOT answered AND ra NOT IN (SELECT ra FROM ras JOIN revocations USING (serial))",
        )?;
        let read = |row: &rusqlite::Row<'_>| {
            let serial: Option<Vec<u8>> = row.get(1)?;
            Ok(OpenTrace {
                item: Id(row.get(0)?),
                serial: serial.as_deref().map(Serial::from_bytes),
                ra: ras::certificate(&self.database, row.get(2)?)?,
            })
        };
        query.query_and_then([], read)?.collect()
    }
}
