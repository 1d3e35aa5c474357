// Spends a refresh token exactly once, however many requests ask.

import type { Settings } from '../config/settings.ts'
import { AuthError, hasCode } from '../errors.ts'
import type { AccessToken, Refresh, TokenTarget } from '../provider.ts'
import { digest } from '../support/bytes.ts'
import { sharedCache } from '../support/cache.ts'
import { singleFlight } from '../support/process-state.ts'
import { within } from '../support/time.ts'
import { hold } from './codec.ts'
import { canRefresh, targetKey, tokenFor } from './freshness.ts'
import { keepTrying, pause, takeLease } from './lease.ts'
import { isEnded } from './marks.ts'
import { type Current, resolveSession, withRecord } from './read.ts'
import { mergeUser, type SessionRecord } from './record.ts'
import type { KeepAlive, Visit } from './visit.ts'
import { storeRecord } from './write.ts'

export interface RefreshRequest {
  target?: TokenTarget
  /** Tries the provider even during backoff. */
  force?: boolean
}

const MAX_API_TOKENS = 16
const MAX_BACKOFF_MS = 15_000
const BACKOFF_TTL = 60
const REFUSED_API_TTL = 10
const overdue = sharedCache<number>('marks')

/**
 * Gives the session with a newer token than `seen` has, `null` if it has ended, or the session unchanged if there is
 * no token to be had. Throws in an outage.
 */
export async function refreshSession(visit: Visit, seen: Current, request: RefreshRequest): Promise<Current | null> {
  const { settings, keepAlive } = visit
  const { id, generation } = seen.record
  const key = `${settings.cacheScope} refresh ${id} ${generation} ${request.target ? targetKey(request.target) : ''}`
  const flight = singleFlight(key, () => refreshOrWait(settings, keepAlive, seen, request))
  // A timeout ends the wait but not the call, whose answer holds the only good refresh token.
  keepAlive(flight.catch(() => {}))
  // `waited` may come from a header, so it counts only while this process has seen the provider be slow.
  const result = await within(visit.waited && overdue.get(key) ? 0 : settings.timeout, flight, () => {
    if (!visit.waited || !overdue.get(key)) overdue.set(key, 1, { ttl: settings.timeout })
    visit.waited = true
    return tooSlow(settings)
  })
  return result && { ...result, cookie: seen.cookie }
}

function tooSlow({ timeout }: Settings): AuthError {
  return new AuthError('provider_unavailable', `The provider did not refresh the token within ${timeout} s. Try again.`)
}

async function refreshOrWait(
  settings: Settings,
  keepAlive: KeepAlive,
  seen: Current,
  { target, force }: RefreshRequest,
): Promise<Current | null> {
  // A little past the caller's own wait, so that the caller notes that it has waited.
  const deadline = Date.now() + settings.timeout * 1000 + 100
  for (let attempt = 0; Date.now() < deadline; attempt++) {
    const release = await takeLease(settings, seen.record.id)
    let saving: Promise<void> | undefined
    try {
      const current = await resolveSession(settings, seen.cookie, Boolean(release))
      if (!current || !canRefresh(current)) return current
      if (!isSameToken(tokenFor(current.record, target), tokenFor(seen.record, target))) return current
      if (release) {
        return await spend(settings, current, { target, force }, async (record) => {
          try {
            await storeRecord(settings, record)
          } catch (error) {
            // Until this is saved, anyone else who took the lease would spend the old token again.
            if (hasCode(error, 'store_unavailable')) {
              saving = keepTrying(settings, 'a refreshed token', () => storeRecord(settings, record))
            }
            throw error
          }
        })
      }
    } finally {
      if (saving) keepAlive(saving.then(release))
      else if (release) await within(0.25, release(), () => new Error()).catch(() => {})
    }
    await pause(attempt)
  }
  throw tooSlow(settings)
}

function isSameToken(one: Partial<AccessToken> | undefined, other: Partial<AccessToken> | undefined): boolean {
  return one?.accessToken === other?.accessToken && one?.expiresAt === other?.expiresAt
}

/** Runs under the lease. */
async function spend(
  settings: Settings,
  current: Current,
  { target, force }: RefreshRequest,
  save: (record: SessionRecord) => Promise<void>,
): Promise<Current | null> {
  const { store, logger } = settings
  const { record, connection } = current
  const backoffKey = `backoff:${record.id}${target ? `:${await digest(targetKey(target))}` : ''}`
  const backoff = await store.get(backoffKey)
  if (backoff === 'refused' && !force) return current
  const [failures = 0, retryAt = 0] = backoff?.match(/\d+/g)?.map(Number) ?? []
  if (!force && Date.now() < retryAt) {
    throw new AuthError('provider_unavailable', 'The provider failed to refresh the token a moment ago. Try again.')
  }

  const answer = (await connection.refresh?.(record, target)) as Refresh
  const next = { ...record, generation: record.generation + 1 }
  async function putOff({ message, oauth }: AuthError, refreshToken?: string): Promise<never> {
    logger.warn(`A token could not be refreshed, and the session is kept: ${message}`)
    if (refreshToken) await save({ ...next, tokens: { ...record.tokens, refreshToken } })
    const delay = Math.min(1000 * 2 ** failures, MAX_BACKOFF_MS)
    await store.set(backoffKey, `${failures + 1} ${Date.now() + delay}`, BACKOFF_TTL)
    throw new AuthError('provider_unavailable', message, { oauth })
  }
  if (answer.kind === 'unavailable') return putOff(answer.cause, answer.refreshToken)
  if (answer.kind === 'refused') {
    logger.warn(`The provider refused ${target ? 'a token for another API' : 'a refresh'}: ${answer.reason}`)
    // A provider may refuse one API, for want of consent say, and still honour the grant.
    if (target && !answer.ofAccount) return store.set(backoffKey, 'refused', REFUSED_API_TTL).then(() => current)
    // The generation stays: a cookie that another instance has just renewed must still win.
    await save({ ...record, tokens: {}, apiTokens: undefined, refused: true })
    return null
  }

  const renewed = target ? withApiToken(next, target, answer) : withTokens(next, answer)
  await save(renewed).catch((error: unknown) => {
    if (!hasCode(error, 'session_too_large')) throw error
    return putOff(error, answer.tokens.refreshToken)
  })
  const result = withRecord(current, renewed)
  if (!(await isEnded(settings, hold(result.record), true))) return result
  // A logout overtook the refresh, and revoked a token that was already spent.
  await connection.revokeGrant?.(renewed.tokens).catch(() => {})
  return null
}

type Renewed = Extract<Refresh, { kind: 'renewed' }>

function withTokens(record: SessionRecord, { tokens, roles, scopes, changedClaims }: Renewed): SessionRecord {
  return { ...record, tokens, roles, scopes, user: mergeUser(record.user, { ...changedClaims, sub: undefined }) }
}

function withApiToken(record: SessionRecord, target: TokenTarget, { tokens }: Renewed): SessionRecord {
  const { accessToken = '', tokenType, issuedAt, expiresAt, refreshToken } = tokens
  const key = targetKey(target)
  const others = Object.entries(record.apiTokens ?? {}).filter(([other]) => other !== key)
  const newest = [...others.slice(1 - MAX_API_TOKENS), [key, { accessToken, tokenType, issuedAt, expiresAt }]]
  return { ...record, tokens: { ...record.tokens, refreshToken }, apiTokens: Object.fromEntries(newest) }
}
