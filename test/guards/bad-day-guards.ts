import { cut, off, type Guard } from './guard.js';

const FOLDER = 'settings/parties/party-folder';
const LOGINS = 'trust/authentication/failed-logins';

export const BAD_DAY_GUARDS: readonly Guard[] = [
  [
    'http/auditor',
    'if (!(await this.log.record(exchange.audit)))',
    'if (!(await this.log.record(exchange.audit)) && false)',
    'audit-log',
    'a full disk costs no record',
  ],
  ['admin/log/request-log', 'if (logWriter.problem)', 'if (false)', 'audit-log', 'when the reader of the log exits'],
  off(
    'settings/state/check-reload',
    'old?.state.parties.listed && !fresh.state.parties.listed',
    'reloads',
    'opens no audience',
  ),
  ['settings/state/check-reload', '(!old || mayWiden(old, fresh))', '!old', 'party-folder', 'stops a reload only if'],
  [
    'settings/state/check-reload',
    '(!old || mayWiden(old, fresh))',
    'old',
    'party-folder',
    'cannot be known stops the start',
  ],
  [FOLDER, '[...served, ...closed]', 'served', 'party-folder', 'stays closed, and no broader party'],
  [FOLDER, 'this.withoutRivals(entries)', 'entries', 'party-folder', 'of two new files neither'],
  [
    'settings/parties/party-index',
    'rival === undefined',
    'true',
    'party-folder',
    'where the order of files would decide',
  ],
  cut(LOGINS, 'await this.reserve(network, clientAddress)', 'fairness', '300 failing logins'),
  ['trust/authentication/shared-failures', 'hasRoom ?', 'true ?', 'fairness', '300 failing logins'],
  [LOGINS, 'credentials === undefined ?', 'true ?', 'fairness', 'one stale password counts once'],
  ['fairness/fair-queue', 'line.length > longest.length', 'false', 'fairness', "fills Keycloak's queue"],
  ['store/lifetime', 'life - age', '-1', 'clock', 'off by 72 hours'],
  cut(
    'admin/cache-clearings',
    'this.lastId = record.id;\n        this.accounts.forgetLogins()',
    'fairness',
    'reaches every instance',
  ),
];
