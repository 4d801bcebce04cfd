//! Which CRLs speak about a certificate: steps (b) and (d) of RFC 5280 §6.3.3.

use std::collections::{BTreeMap, HashMap};

use super::index::{IssuerCrls, Series};
use crate::Name;
use crate::verify::Rejection;
use crate::verify::budget::Cost;
use crate::verify::link::Link;
use crate::verify::path::Search;
use crate::x509::extensions::PointName;
use crate::x509::general_name::GeneralName;
use crate::x509::name::NameKey;

/// Every reason for revocation: bits 1 to 8 of ReasonFlags, whose bit 0 is unused.
pub(in crate::verify) const ALL_REASONS: u16 = 0x1fe;

/// All the distribution points of a certificate that have one CRL issuer, merged.
pub(super) struct Points<'a> {
    pub(super) crl_issuer: &'a Name,
    /// The cRLIssuer field that names the CRL issuer. It is empty for the certificate's own issuer.
    pub(super) named_by: &'a [GeneralName],
    /// The reasons that any of the points is for.
    reasons: u16,
    /// The reasons that the points with each name are for.
    reasons_by_name: HashMap<NameKey, u16>,
}

/// A series of CRLs whose scope holds the certificate.
#[derive(Clone, Copy)]
pub(super) struct Cover<'a> {
    pub(super) series: &'a Series,
    pub(super) points: &'a Points<'a>,
    /// The reasons for which it would list the certificate.
    pub(super) reasons: u16,
}

impl<'a> Points<'a> {
    fn new(crl_issuer: &'a Name, named_by: &'a [GeneralName]) -> Self {
        Self { crl_issuer, named_by, reasons: 0, reasons_by_name: HashMap::new() }
    }

    /// Merges in a point with these names, which is for these reasons.
    fn add(&mut self, names: impl IntoIterator<Item = NameKey>, reasons: u16) {
        self.reasons |= reasons;
        for name in names {
            *self.reasons_by_name.entry(name).or_default() |= reasons;
        }
    }

    /// How `series` covers the certificate, given that the name of its scope fits for `reasons`.
    /// `None` if the rest of its scope leaves the certificate out.
    fn cover(&'a self, series: &'a Series, reasons: u16, link: &Link) -> Option<Cover<'a>> {
        let scope = series.scope();
        let is_for_other_kind =
            if link.extensions.is_ca == Some(true) { scope.only_users } else { scope.only_cas };
        let must_be_indirect = !self.named_by.is_empty();
        if is_for_other_kind || scope.only_attributes || (must_be_indirect && !scope.indirect) {
            return None;
        }
        let reasons = ALL_REASONS & reasons & scope.only_reasons.unwrap_or(ALL_REASONS);
        Some(Cover { series, points: self, reasons })
    }
}

impl Search<'_> {
    /// A certificate's distribution points, by CRL issuer. Its own issuer is always the first.
    pub(super) fn points_of<'l>(&mut self, link: &'l Link) -> Result<Vec<Points<'l>>, Rejection> {
        let certificate = &link.certificate;
        self.afford(Cost::reading(certificate), certificate)?;
        // The end of §6.3.3 adds a point that has every name of the issuer.
        let mut own = Points::new(certificate.issuer(), &[]);
        own.add([certificate.issuer().key()], ALL_REASONS);
        let other_names = PointName::Full(certificate.issuer_alternative_names());
        own.add(self.keys_of(&other_names, certificate.issuer(), link)?, ALL_REASONS);

        let mut others = BTreeMap::new();
        for point in &link.extensions.distribution_points {
            let reasons = point.reasons.unwrap_or(ALL_REASONS);
            if point.crl_issuers.is_empty()
                && let Some(name) = &point.name
            {
                own.add(self.keys_of(name, certificate.issuer(), link)?, reasons);
            }
            for crl_issuer in &point.crl_issuers {
                let GeneralName::Directory(crl_issuer) = crl_issuer else { continue };
                self.afford(Cost::glances(1) + Cost::parsing(crl_issuer.weight()), certificate)?;
                let keys = match &point.name {
                    Some(name) => self.keys_of(name, crl_issuer, link)?,
                    // A point with no name goes by those of its CRL issuer.
                    None => {
                        self.keys_of(&PointName::Full(point.crl_issuers.clone()), crl_issuer, link)?
                    }
                };
                let new = || Points::new(crl_issuer, &point.crl_issuers);
                others.entry(crl_issuer.as_der()).or_insert_with(new).add(keys, reasons);
            }
        }
        Ok([own].into_iter().chain(others.into_values()).collect())
    }

    /// The names of a distribution point, prepared for matching and paid for.
    fn keys_of(
        &mut self,
        name: &PointName,
        crl_issuer: &Name,
        link: &Link,
    ) -> Result<impl IntoIterator<Item = NameKey> + use<>, Rejection> {
        self.afford(Cost::parsing(name.weight(crl_issuer)), &link.certificate)?;
        Ok(name.keys(crl_issuer))
    }

    /// The series of one issuer that are in force, and cover the certificate.
    pub(super) fn covers<'l>(
        &mut self,
        crls: &'l IssuerCrls,
        points: &'l Points<'l>,
        link: &Link,
    ) -> Result<Vec<Cover<'l>>, Rejection> {
        let mut reasons_by_series = BTreeMap::<usize, u16>::new();
        for (name, reasons) in &points.reasons_by_name {
            let numbers = crls.with_name(name, self.time);
            self.afford(Cost::glances(numbers.len()), &link.certificate)?;
            for &number in numbers {
                *reasons_by_series.entry(number).or_default() |= reasons;
            }
        }
        let mut covers = Vec::new();
        for (number, reasons) in reasons_by_series {
            covers.extend(points.cover(&crls.series[number], reasons, link));
        }
        for &number in crls.unindexed(self.time) {
            covers.extend(self.cover(&crls.series[number], points, link)?);
        }
        Ok(covers)
    }

    /// How one series covers the certificate, if it does.
    pub(super) fn cover<'l>(
        &mut self,
        series: &'l Series,
        points: &'l Points<'l>,
        link: &Link,
    ) -> Result<Option<Cover<'l>>, Rejection> {
        let Some(weight) = series.scope().name_weight else {
            // A scope with no name fits every point.
            self.afford(Cost::glances(1), &link.certificate)?;
            return Ok(points.cover(series, points.reasons, link));
        };
        self.afford(Cost::glances(1) + Cost::parsing(weight), &link.certificate)?;
        let mut shares_a_name = false;
        let mut reasons = 0;
        for name in series.keys() {
            if let Some(of_name) = points.reasons_by_name.get(&name) {
                shares_a_name = true;
                reasons |= of_name;
            }
        }
        if !shares_a_name {
            return Ok(None);
        }
        Ok(points.cover(series, reasons, link))
    }
}
