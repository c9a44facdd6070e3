import { Injectable } from '@nestjs/common';
import { noteFailure, Parameters, type Exchange } from '#lib/http';
import { BrowserSignIn, CurrentSettings, Providers, TrustSettings, unavailable, type StsError } from '#lib/trust';
import { applicationOf, homeOf, type Application } from './applications.js';
import { Pages } from './pages/pages.js';
import { SignInLost } from './pages/refusals.js';
import { PendingRequests } from './pending-requests.js';
import type { BrowserRequest, Message, Protocols, SignOutAnswer } from './protocol.js';
import { idpInitiated, namedParty } from './sign-in/idp-initiated.js';
import { PasswordPosts } from './sign-in/password-post.js';
import { SignIns } from './sign-in/sign-in.js';
import { KeycloakLogouts } from './sign-out/keycloak-logout.js';
import { SignOutRounds } from './sign-out/rounds.js';
import { PLAIN_SIGN_OUT, SignOuts } from './sign-out/sign-out.js';
import { restartUrl, type Visit } from './visit.js';

/** AD FS's pages serve what a `request` does. If they get none, they list the applications, or sign out. */
export type BrowserEndpoint = 'request' | 'adfsPage' | 'signOutPage' | 'callback' | 'frontChannelLogout';

export interface EndpointOptions {
  readonly protocols: Protocols;
  readonly callbackPath: string;
  /** If false, a refusal is thrown, and no page shows it. */
  readonly showsRefusals: boolean;
}

/** The endpoints that browsers call, for every protocol. */
@Injectable()
export class BrowserEndpoints {
  constructor(
    private readonly settings: TrustSettings,
    private readonly reloadable: CurrentSettings,
    private readonly providers: Providers,
    private readonly pending: PendingRequests,
    private readonly signIns: SignIns,
    private readonly passwordPosts: PasswordPosts,
    private readonly signOuts: SignOuts,
    private readonly rounds: SignOutRounds,
    private readonly keycloakLogouts: KeycloakLogouts,
    private readonly pages: Pages,
  ) {}

  /** Serves an endpoint, or starts a request that the STS makes itself. */
  async handle(what: BrowserEndpoint | BrowserRequest, exchange: Exchange, options: EndpointOptions): Promise<void> {
    const visit = this.visitOf(exchange, options);
    try {
      if (typeof what === 'object') return await this.start(visit, what);
      const parameters = await Parameters.ofBrowser(exchange.request);
      if (what === 'callback') await this.callback(visit, parameters);
      else if (what === 'frontChannelLogout') await this.keycloakLogouts.follow(visit, parameters.get('sid'));
      else await this.answer(visit, parameters, await this.read(visit, parameters, what));
    } catch (error) {
      if (!options.showsRefusals) throw error;
      await this.pages.sendError(visit, noteFailure(visit.audit, error));
    }
  }

  refuse(error: StsError, exchange: Exchange, options: EndpointOptions): Promise<void> {
    return this.pages.sendError(this.visitOf(exchange, options), error);
  }

  private visitOf(exchange: Exchange, { protocols, callbackPath }: EndpointOptions): Visit {
    return { ...exchange, keycloak: this.keycloak, protocols, callbackUrl: this.settings.publicUrl + callbackPath };
  }

  private readonly keycloak = (): BrowserSignIn => {
    const [keycloak] = this.providers.of(BrowserSignIn);
    if (!keycloak) throw unavailable('browser sign-in needs the keycloak setting');
    return keycloak;
  };

  private async read(
    visit: Visit,
    parameters: Parameters,
    endpoint: BrowserEndpoint,
  ): Promise<BrowserRequest | SignOutAnswer | Message> {
    const isSaml = (parameters.get('SAMLRequest') ?? parameters.get('SAMLResponse')) !== undefined;
    const isBare = !isSaml && parameters.get('wa') === undefined;
    if (isBare && endpoint === 'signOutPage') return PLAIN_SIGN_OUT;
    const startsHere = isBare && (endpoint === 'adfsPage' || namedParty(parameters).party !== undefined);
    if (startsHere && this.settings.idpInitiatedSignIn)
      return idpInitiated(visit, parameters, this.reloadable.current.parties);
    try {
      return await (await visit.protocols.frontEnd(isSaml ? 'saml' : 'wsfed')).read(parameters, visit.audit);
    } catch (error) {
      visit.application = this.applicationAt(visit.audit.audience);
      throw error;
    }
  }

  private async answer(
    visit: Visit,
    parameters: Parameters,
    read: BrowserRequest | SignOutAnswer | Message,
  ): Promise<void> {
    if ('url' in read) return this.pages.sendOn(visit, read);
    if (read.kind === 'answer') return this.rounds.takeAnswer(visit, read);
    if (read.kind === 'sign-in' && (await this.passwordPosts.answer(visit, read, parameters))) return;
    // A browser sends none of our cookies with another site's POST.
    await this.start(visit, read, read.kind === 'sign-out' && parameters.isPost);
  }

  private async start(visit: Visit, request: BrowserRequest, lacksCookies: boolean = false): Promise<void> {
    // Our cookies are under publicUrl's host.
    if (lacksCookies || visit.request.hostname.toLowerCase() !== new URL(this.settings.publicUrl).hostname)
      visit.reply.redirect(restartUrl(visit, await this.pending.forRestart(visit, request)), 303);
    else await this.begin(visit, request);
  }

  private begin(visit: Visit, request: BrowserRequest): Promise<void> {
    return request.kind === 'sign-in' ? this.signIns.restart(visit, request) : this.signOuts.begin(visit, request);
  }

  private async callback(visit: Visit, parameters: Parameters): Promise<void> {
    const restart = parameters.get('restart');
    const pending = await this.pending.open(visit, restart ?? parameters.get('state') ?? '');
    const request = pending?.request;
    if (parameters.get('wa') === 'wsignout1.0')
      return this.signOuts.begin(visit, { ...PLAIN_SIGN_OUT, next: request?.kind === 'sign-in' ? request : undefined });
    if (pending?.kind === 'sign-out')
      return restart
        ? this.begin(visit, request ?? PLAIN_SIGN_OUT)
        : this.signOuts.finish(visit, pending, parameters.get('application'));
    const isRepeated = pending && !restart && (await this.signIns.isRepeated(visit, pending));
    if (!pending || request?.kind !== 'sign-in') {
      visit.application = this.applicationAt(pending?.party);
      throw new SignInLost();
    }
    visit.state = pending.state;
    await (restart || isRepeated ? this.begin(visit, request) : this.signIns.finish(visit, request, pending));
  }

  /** For a request that cannot be served: its party, at the default URL. */
  private applicationAt(identifier: string | undefined): Application | undefined {
    const party = this.reloadable.current.parties.find(identifier ?? '');
    const consumer = party?.saml?.consumers[0]?.url;
    const url = party?.replyUrls?.[0] ?? (consumer && homeOf(consumer));
    return party && party.enabled !== false && url ? applicationOf(party, url) : undefined;
  }
}
