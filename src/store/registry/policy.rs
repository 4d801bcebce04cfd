//! Who is let in, and where that is stored.

use rusqlite::Connection;

use crate::load::Load;
use crate::roles::Admission;
use crate::store::database::{set, setting};
use crate::store::{Result, notice};
use crate::verify::Verifier;
use crate::{Certificate, Crl, Time, Warning, limits};

/// What an RA demands of a request, and a CA of a direct one.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AdmissionPolicy {
    /// The roots of enrolment certificates. If there are any, a request must be signed by an
    /// enrolment certificate under one of them.
    pub enrolment_roots: Vec<Certificate>,
    /// The CRLs for enrolment certificates. If there are any, each certificate below the root needs
    /// a current status in them. An RA also stops a request on record whose enrolment they list.
    /// Only a hold ends when they are replaced.
    pub enrolment_crls: Vec<Crl>,
    /// Whether enrolment certificates with the same issuer and subject are one device's.
    pub unique_subjects: bool,
    /// The most certificates that one request may ask for.
    pub max_certificates: u32,
    /// The most certificates that one device may hold for any one time, over all its requests.
    pub max_per_period: Option<u32>,
}

/// Any device, for as many certificates as the [`limits`] allow.
impl Default for AdmissionPolicy {
    fn default() -> Self {
        Self {
            enrolment_roots: Vec::new(),
            enrolment_crls: Vec::new(),
            unique_subjects: false,
            max_certificates: limits::REQUEST_CERTIFICATES as u32,
            max_per_period: None,
        }
    }
}

/// Reads [`AdmissionPolicy::unique_subjects`] alone.
pub(super) fn unique_subjects(database: &Connection) -> Result<bool> {
    Ok(setting(database, "unique_subjects")?.unwrap_or(false))
}

/// Reads [`AdmissionPolicy::enrolment_roots`] alone.
pub(super) fn enrolment_roots(database: &Connection) -> Result<Vec<Certificate>> {
    load_all(database, "enrolment_roots")
}

/// Reads the objects that [`store_all`] put into the setting `name`.
fn load_all<T: Load>(database: &Connection, name: &str) -> Result<Vec<T>> {
    match setting::<Vec<u8>>(database, name)? {
        Some(bytes) => Ok(T::load_all(&bytes)?),
        None => Ok(Vec::new()),
    }
}

/// Stores objects laid end to end, unless that is more than could be read again.
fn store_all(database: &Connection, name: &str, bytes: Vec<u8>) -> Result<()> {
    crate::Error::check_limit("bytes in one input", limits::INPUT_BYTES, bytes.len())?;
    let value = if bytes.is_empty() { None } else { Some(bytes) };
    set(database, name, value)
}

impl AdmissionPolicy {
    pub(in crate::store) fn load(database: &Connection) -> Result<Self> {
        Ok(Self {
            enrolment_roots: enrolment_roots(database)?,
            enrolment_crls: load_all(database, "enrolment_crls")?,
            unique_subjects: unique_subjects(database)?,
            max_certificates: setting(database, "max_certificates")?
                .unwrap_or(Self::default().max_certificates),
            max_per_period: setting(database, "max_per_period")?,
        })
    }

    /// Checks the policy, and writes it to the settings.
    pub(in crate::store) fn store(&self, database: &Connection) -> Result<()> {
        if self.enrolment_roots.is_empty()
            && (self.unique_subjects || !self.enrolment_crls.is_empty())
        {
            let cause = "unique subjects and enrolment CRLs need verified certificates";
            return Err(crate::Error::invalid("admission policy", cause).into());
        }
        let crls: Vec<&[u8]> = self.enrolment_crls.iter().map(Crl::as_der).collect();
        store_all(database, "enrolment_crls", crls.concat())?;
        if self.unique_subjects != unique_subjects(database)? {
            set(database, "unique_subjects", Some(self.unique_subjects))?;
            // This changes which marks tie requests together.
            super::devices::regroup(database)?;
        }
        let roots: String = self.enrolment_roots.iter().map(Certificate::to_pem).collect();
        store_all(database, "enrolment_roots", roots.into_bytes())?;
        set(database, "max_per_period", self.max_per_period)?;
        set(database, "max_certificates", Some(self.max_certificates))
    }

    /// A warning for each enrolment CRL whose successor is due.
    pub(in crate::store) fn warnings(&self, now: Time) -> impl Iterator<Item = Warning> {
        let due = move |crl: &Crl| {
            crl.next_update().filter(|&next| notice::is_due(crl.this_update(), next, now))
        };
        self.enrolment_crls.iter().filter_map(due).map(Warning::EnrolmentCrlDue)
    }

    /// The part of the policy that can be checked without the records.
    pub(in crate::store) fn admission(&self) -> Admission {
        let mut enrolment = None;
        if !self.enrolment_roots.is_empty() {
            let mut verifier = Verifier::new(self.enrolment_roots.iter().cloned());
            if !self.enrolment_crls.is_empty() {
                verifier = verifier.with_crls(self.enrolment_crls.iter().cloned());
            }
            enrolment = Some(verifier);
        }
        Admission { enrolment, most_certificates: self.max_certificates }
    }
}
