import { cut, off, type Guard } from './guard.js';

const FOLDER = 'settings/parties/party-folder';
const INDEX = 'settings/parties/party-index';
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
  [INDEX, 'rival === undefined', 'true', 'party-folder', 'where the order of files would decide'],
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
  [INDEX, 'samples.every(', 'samples.some(', 'party-folder', 'no address of the narrower pattern'],
  off(INDEX, '!isNamed && this.hasUnknown', 'metadata-reading', 'lets no prefix or pattern match'),
  [INDEX, 'this.allPatterns.find(', 'this.patterns.find(', 'party-folder', 'no earlier pattern takes over'],
  [
    'settings/parties/list-parties',
    '!isRedundant(written)',
    'true',
    'party-folder',
    'does not close the party that it rivals',
  ],
  off('settings/state/check-reload', 'old?.folder.length', 'party-folder', 'cut before the folder'),
  ['app/server/connection-limit', 'sockets.size > most.size', 'false', 'fairness', 'makes room for others, over HTTP'],
  ['http/auditor', 'if (this.closesConnections)', 'if (false)', 'fairness', 'outlasts SIGTERM'],
  cut('admin/log/log-writer', 'this.takeBack(this.lines[0])', 'audit-log', 'the half line on a full disk'),
  off('admin/log/standard-output', 'cluster.isWorker', 'audit-log', 'workers that share a pipe'),
  ['http/request-batcher', 'if (isAccepting &&', 'if (false &&', 'fairness', 'during a burst of connections'],
  [
    'app/server/drain',
    'Server.prototype.close.call(server, resolve)',
    'server.close(resolve).closeAllConnections()',
    'fairness',
    'with 1 worker(s) and keep-alive true',
  ],
  cut('settings/state/compiled', 'this.earlier?.get(key)', 'party-folder', 'compiles only the parties'),
  ['trust/authentication/failed-logins', 'failed.count >= DIGESTS_FOR_A_NAME', 'false', 'fairness', 'in digests'],
  ['trust/operations/token-service', 'requests.length > 1', 'false', 'audit-log', 'record of a batch'],
];
