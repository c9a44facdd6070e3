import type { X509Certificate } from 'node:crypto';
import { callerTrustsOf } from '#lib/trust';
import { statSync } from 'node:fs';
import { isIP } from 'node:net';
import { KeyFolder } from '#lib/certificates';
import { subjectOf } from '#lib/trust';
import { namesKey, type SettingsLoader } from '#lib/settings';
import { failure, ok, warning, type Finding } from './finding.js';

const DAY = 86_400_000;
const WARN_DAYS = 30;

function checkDates(
  check: string,
  certificate: X509Certificate,
  fix: string,
  whenOver: typeof failure = failure,
): Finding {
  const days = Math.floor((Date.parse(certificate.validTo) - Date.now()) / DAY);
  const name = `"${subjectOf(certificate)}"`;
  if (days < 0 || Date.parse(certificate.validFrom) > Date.now())
    return whenOver(check, `${name} is not in date.`, fix);
  return days < WARN_DAYS
    ? warning(check, `${name} expires in ${days} days.`, fix)
    : ok(check, `${name} holds for ${days} more days.`);
}

function checkSigning({ settings, current }: SettingsLoader): Finding[] {
  const folder = new KeyFolder(settings.dataDir);
  const isGiven = namesKey(settings.signing);
  if (!isGiven && !folder.exists)
    return [
      warning(
        'signing key',
        'There is none yet. The first start makes one.',
        'Keep dataDir from then on, and back it up.',
      ),
    ];
  const { active, decryption } = current.keys;
  const findings = [
    checkDates('signing certificate', active.certificate, 'Rotate the key: see keycloak-sts keys --help.'),
  ];
  const file = settings.signing.key ?? settings.signing.pkcs12 ?? folder.fileOf(active.id, 'key');
  if (!settings.signing.pkcs11 && statSync(file).mode & 0o004)
    findings.push(warning('signing key', `Every user of this machine can read ${file}.`, 'Run chmod 600 on it.'));
  if (decryption.length === 0)
    findings.push(
      warning(
        'encryption key',
        'There is no RSA key, so the symmetric and asymmetric bindings cannot work.',
        'If you use them, set encryption.',
      ),
    );
  return findings;
}

function checkTls({ settings, tls }: SettingsLoader): Finding[] {
  if (!tls) return [];
  const host = new URL(settings.publicUrl).hostname.replace(/^\[|\]$/g, '');
  const fits = isIP(host) ? tls.certificate.checkIP(host) : tls.certificate.checkHost(host);
  const dates = checkDates('tls certificate', tls.certificate, 'Replace it, and send SIGHUP.');
  return fits
    ? [dates]
    : [
        dates,
        warning('tls certificate', `It is not for ${host}.`, 'Set publicUrl to a name that it has, or get another.'),
      ];
}

export function checkCertificates(loader: SettingsLoader): Finding[] {
  const { parties, issuers } = loader.current;
  const others = [
    ...(parties.listed ?? []).flatMap(({ certificate }) => certificate ?? []),
    ...issuers.flatMap(({ trust }) => trust?.known ?? []),
    ...callerTrustsOf(loader.current).flatMap(({ known }) => known),
  ];
  const ofOthers = others.map((certificate) =>
    checkDates('trusted certificate', certificate, 'Get a new one from its owner.', warning),
  );
  return [...checkSigning(loader), ...checkTls(loader), ...ofOthers.filter(({ level }) => level !== 'ok')];
}
