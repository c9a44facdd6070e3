import { Global, Module } from '@nestjs/common';
import { AuditLog, Meter } from '#lib/trust';
import { AdminController } from './admin.controller.js';
import { AdminApiDescription } from './api-description.js';
import { CacheClearings } from './cache-clearings.js';
import { Certificates } from './certificates.js';
import { ActionsController } from './console/actions.controller.js';
import { ConsoleController } from './console/console.controller.js';
import { Responder } from './console/responder.js';
import { ConsoleSignIn } from './console/console-sign-in.js';
import { HealthController } from './health.controller.js';
import { ClockWatch } from './log/clock-watch.js';
import { LogHealth, RequestLog } from './log/request-log.js';
import { ManagementListener } from './management.js';
import { Metrics } from './metrics.js';
import { Operators } from './operators.js';
import { PartyUse } from './party-use.js';
import { Readiness } from './readiness.js';
import { RecentRequests } from './recent-requests.js';
import { SharedRequests } from './shared-requests.js';
import { WorkerChannel } from './worker-channel.js';

export { AdminSettings } from './admin-settings.js';
export { BrowserSessions, type Admission } from './console/console-sign-in.js';
export { captureConsole, captureStandardError } from './log/library-output.js';
export { relayAmong } from './worker-channel.js';
export { ConsoleSignIn, ManagementListener, Readiness, RequestLog };

@Global()
@Module({
  controllers: [HealthController, AdminController, ConsoleController, ActionsController],
  providers: [
    { provide: AuditLog, useExisting: RequestLog },
    { provide: Meter, useExisting: Metrics },
    AdminApiDescription,
    CacheClearings,
    Certificates,
    ClockWatch,
    ConsoleSignIn,
    LogHealth,
    ManagementListener,
    Metrics,
    Operators,
    PartyUse,
    Readiness,
    RecentRequests,
    RequestLog,
    Responder,
    SharedRequests,
    WorkerChannel,
  ],
  exports: [AuditLog, Meter],
})
export class AdminModule {}
