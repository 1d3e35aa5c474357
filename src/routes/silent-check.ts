// The end of a `prompt=none` login. The session goes on, with its id, data and expiry, unless the provider's has ended.
import { AuthError, fellShort } from '../errors.ts'
import type { Connection, Identity, StoredTokens } from '../provider.ts'
import { announceLogout, endSession } from '../session/end.ts'
import { noteSid } from '../session/marks.ts'
import { type Current, readSession } from '../session/read.ts'
import { mergeUser, type SessionRecord } from '../session/record.ts'
import { changeSession } from '../session/update.ts'
import { catchUp, clearSession } from '../session/write.ts'
import { changedClaims } from '../support/json.ts'
import type { Arrival, Outcome } from './sign-in.ts'

const SIGNED_OUT_THERE = [
  'login_required',
  'interaction_required',
  'consent_required',
  'account_selection_required',
  'access_denied',
]

export async function finishCheck(arrival: Arrival): Promise<Outcome> {
  const { visit, login, connection } = arrival
  const { settings } = visit
  const seen = await readSession(visit)
  if (!seen || seen.record.id !== login.checks) return { returnTo: login.returnTo, cookies: [] }

  let identity: Identity
  try {
    identity = await arrival.finish(seen.record.tokens)
  } catch (error) {
    if (!(error instanceof AuthError)) throw error
    if (isVerdict(error)) return end(arrival, seen)
    settings.logger.warn(`A silent session check failed (${error.code}), and the session is kept: ${error.message}`)
    return goOn(arrival, seen)
  }
  if (identity.user.sub !== seen.record.user.sub) return end(arrival, seen)
  const { sid = seen.record.sid } = identity
  await noteSid(settings, { ...seen.record, sid })
  return goOn(arrival, seen, (record) => ({ sid, ...news(connection, record, identity) }))
}

/** The provider answered, and nobody is signed in there whom a login would admit. */
function isVerdict(error: AuthError): boolean {
  return fellShort(error) || error.code === 'login_refused' || SIGNED_OUT_THERE.includes(error.oauth?.error ?? '')
}

function news(connection: Connection, record: SessionRecord, identity: Identity): Partial<SessionRecord> {
  const { user, roles, scopes, tokens, authenticatedAt = record.authenticatedAt } = identity
  // These describe one authentication with its time, so a new time never goes with an old level.
  const { acr, amr } = authenticatedAt === record.authenticatedAt ? { ...record.user, ...user } : user
  // What the app has put into `user` stays.
  const changed = changedClaims(connection.claimsIn?.(record.tokens) ?? {}, user)
  return {
    roles,
    scopes,
    authenticatedAt,
    user: mergeUser(record.user, { ...changed, acr, amr }),
    tokens: keepingGrant(record.tokens, tokens),
    apiTokens: undefined,
  }
}

/** A refresh token that the provider did not send again stays. */
function keepingGrant(old: StoredTokens, fresh: StoredTokens): StoredTokens {
  if (fresh.refreshToken || !old.refreshToken) return fresh
  if (!old.dpopKey) return { ...fresh, refreshToken: old.refreshToken }
  // A session has one DPoP key, so the access token that is bound to the old one stays too.
  return { ...old, idToken: fresh.idToken, userinfo: fresh.userinfo, withdrawn: undefined }
}

async function goOn(
  { visit, login }: Arrival,
  seen: Current,
  changes?: (newest: SessionRecord) => Partial<SessionRecord>,
): Promise<Outcome> {
  const change = (record: SessionRecord): SessionRecord => ({ ...record, ...changes?.(record), checkedAt: Date.now() })
  const current = await changeSession(visit.settings, seen, change)
  return { returnTo: login.returnTo, cookies: current ? await catchUp(visit, current) : [] }
}

async function end({ visit, login }: Arrival, seen: Current): Promise<Outcome> {
  await endSession(visit.settings, seen.record)
  await announceLogout(visit.settings, 'login_required', seen.session)
  return { returnTo: login.returnTo, cookies: clearSession(visit) }
}
