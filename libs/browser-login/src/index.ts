import { Module } from '@nestjs/common';
import { BrowserEndpoints } from './browser-endpoints.js';
import { BrowserCookies } from './cookies.js';
import { Pages } from './pages/pages.js';
import { PendingRequests } from './pending-requests.js';
import { Sessions } from './sessions.js';
import { ApplicationList } from './sign-in/application-list.js';
import { PasswordPosts } from './sign-in/password-post.js';
import { SignIns } from './sign-in/sign-in.js';
import { KeycloakLogouts } from './sign-out/keycloak-logout.js';
import { Notices } from './sign-out/notices.js';
import { SignOutRecords } from './sign-out/progress.js';
import { SignOutRounds } from './sign-out/rounds.js';
import { SignOuts } from './sign-out/sign-out.js';

export { applicationOf, homeOf } from './applications.js';
export * from './browser-endpoints.js';
export type * from './protocol.js';
export * from './sign-in/authentication-methods.js';
export * from './sign-in/hints.js';
export { ApplicationList, Sessions };

@Module({
  providers: [
    ApplicationList,
    BrowserCookies,
    BrowserEndpoints,
    KeycloakLogouts,
    Notices,
    Pages,
    PasswordPosts,
    PendingRequests,
    Sessions,
    SignIns,
    SignOutRecords,
    SignOutRounds,
    SignOuts,
  ],
})
export class BrowserLoginModule {}
