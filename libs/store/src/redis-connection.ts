import { isIP } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import slotOf from 'cluster-key-slot';
import { Cluster, Redis, SentinelConnector } from 'ioredis';

export interface RedisOptions {
  /** One of these three. */
  readonly url?: string;
  readonly sentinel?: { readonly name: string; readonly addresses: readonly string[]; readonly password?: string };
  readonly cluster?: { readonly addresses: readonly string[] };
  readonly username?: string;
  readonly password?: string;
  readonly tls?: boolean;
  /** The certificate of the servers' CA, in PEM. */
  readonly ca?: string;
  /** Our own certificate and key, in PEM. */
  readonly cert?: string;
  readonly key?: string;
  readonly serverName?: string;
  readonly replicas?: number;
  readonly keyPrefix: string;
  readonly timeoutSeconds: number;
}

const retryStrategy = (attempt: number): number => Math.min(attempt * 100, 1000);

function nodesAt(addresses: readonly string[]): { host: string; port: number }[] {
  return addresses.map((address) => {
    const colon = address.lastIndexOf(':');
    return { host: address.slice(0, colon).replace(/^\[|\]$/g, ''), port: Number(address.slice(colon + 1)) };
  });
}

type ConnectorClass = new (options: unknown) => SentinelConnector;
type TlsFor = (host?: string) => ConnectionOptions | undefined;

interface SentinelHooks {
  connectToSentinel(sentinel: { host?: string }, options?: object): unknown;
  resolveMaster(sentinel: unknown): Promise<{ host: string } | null>;
}

/** ioredis has one set of TLS options for all hosts, and so sends none its own name. These two methods are private there. */
function connectorWith(tlsFor: TlsFor): ConnectorClass {
  class Connector extends (SentinelConnector as unknown as new () => SentinelHooks) {
    override connectToSentinel(sentinel: { host?: string }, options?: object): unknown {
      return super.connectToSentinel(sentinel, { ...options, tls: tlsFor(sentinel.host) });
    }

    override async resolveMaster(sentinel: unknown): Promise<{ host: string } | null> {
      const primary = await super.resolveMaster(sentinel);
      return primary && { ...primary, ...tlsFor(primary.host) };
    }
  }
  return Connector as unknown as ConnectorClass;
}

/** While Redis is down, every call fails at once rather than wait in a queue. */
export function connect({
  url,
  sentinel,
  cluster,
  username,
  password,
  ca,
  timeoutSeconds,
  ...options
}: RedisOptions): Redis | Cluster {
  const timeout = timeoutSeconds * 1000;
  const { cert, key, serverName } = options;
  const usesTls = options.tls || (url ? url.startsWith('rediss:') : (ca ?? cert));
  // Node sends no server name unless it is given one, and none may be an IP address (RFC 6066 §3).
  const tlsFor: TlsFor = (host = '') =>
    usesTls
      ? { ca, cert, key, servername: serverName ?? (/^$|^\[/.test(host) || isIP(host) ? undefined : host) }
      : undefined;
  const tls = tlsFor(url && new URL(url).hostname);
  const node = {
    username,
    password,
    tls,
    connectTimeout: timeout,
    commandTimeout: timeout,
    socketTimeout: timeout,
    enableAutoPipelining: true,
    maxRetriesPerRequest: 0,
    // An `add` that is sent again would find its own record and report a replay.
    autoResendUnfulfilledCommands: false,
  };
  if (cluster)
    return new Cluster(nodesAt(cluster.addresses), {
      redisOptions: node,
      enableOfflineQueue: false,
      clusterRetryStrategy: retryStrategy,
      slotsRefreshTimeout: timeout,
      slotsRefreshInterval: 1000,
      maxRedirections: 3,
      // ioredis would resolve a host name itself, and then check the certificate against the IP address.
      dnsLookup: (host, found) => found(null, host),
    }).on('+node', ({ options: own }: Redis) => void (own.tls = tlsFor(own.host)));
  const single = {
    ...node,
    enableOfflineQueue: false,
    retryStrategy,
    // After a fail-over the old primary is a replica.
    reconnectOnError: ({ message }: Error) => message.startsWith('READONLY'),
  };
  if (!sentinel) return new Redis(url ?? '', single);
  return new Redis({
    ...single,
    name: sentinel.name,
    sentinels: nodesAt(sentinel.addresses),
    sentinelPassword: sentinel.password,
    Connector: connectorWith(tlsFor),
    tls: tls && {},
    enableTLSForSentinelMode: tls !== undefined,
    sentinelCommandTimeout: timeout,
    sentinelRetryStrategy: retryStrategy,
    // Leaves a primary that was voted out though it still answers.
    failoverDetector: true,
  });
}

/** The connection to the primary that holds a key. */
export function primaryOf(client: Redis | Cluster, key: string): Redis {
  if (!(client instanceof Cluster)) return client;
  const address = client.slots[slotOf(key)]?.[0];
  const primary = client.nodes('master').find(({ options }) => `${options.host}:${options.port}` === address);
  if (!primary) throw new Error('no primary of the cluster is reached for the key');
  return primary;
}
