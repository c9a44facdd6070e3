import { Injectable } from '@nestjs/common';
import { noteFailure } from '#lib/http';
import { TrustSettings } from '#lib/trust';
import { isSameSite } from '../applications.js';
import type { Message, Participant } from '../protocol.js';
import type { Visit } from '../visit.js';
import { newTargetId, type Target } from './progress.js';

export interface Notice extends Message {
  readonly as: 'image' | 'frame' | 'frame without cookies';
}

/** Finds out how each participant is reached, and has its protocol write the notice. */
@Injectable()
export class Notices {
  constructor(private readonly settings: TrustSettings) {}

  async targetsOf(
    visit: Visit,
    participants: readonly Participant[],
    senders: readonly Participant[],
  ): Promise<Target[]> {
    const targets = new Map<string, Target>();
    for (const each of participants) {
      const { protocol, party, detail } = each;
      const recipient =
        (party || protocol === 'console') && (await visit.protocols.any(protocol)).signOut?.recipientOf(each);
      if (!recipient) continue;
      const channel = senders.includes(each) ? ({ by: 'session' } as const) : recipient.channel;
      const isCrossSite = 'url' in channel && !isSameSite(channel.url, this.settings.publicUrl);
      const participant = { protocol, party, detail: channel.by === 'frame' ? detail : {} };
      const target = { participant, application: recipient.application, channel, isCrossSite };
      targets.set(JSON.stringify(target), { ...target, id: newTargetId(), sent: [] });
    }
    return [...targets.values()];
  }

  /** A notice that cannot be written does not stop the others. */
  async write(
    visit: Visit,
    { participant, channel }: Target,
    id: string,
    as: Notice['as'],
  ): Promise<Notice | undefined> {
    if (channel.by !== 'frame') return channel.by === 'image' ? { url: channel.url, as: 'image' } : undefined;
    try {
      const message = await (await visit.protocols.any(participant.protocol)).signOut?.noticeFor?.(participant, id);
      return message && { ...message, as };
    } catch (error) {
      noteFailure(visit.audit, error);
      return undefined;
    }
  }
}
