// Turns the identity that a provider vouches for into a session.

import { meetsStepUp } from '../access/step-up.ts'
import type { LoginEvent, LoginResult } from '../config/options.ts'
import type { Settings } from '../config/settings.ts'
import { AuthError } from '../errors.ts'
import type { Connection, Identity } from '../provider.ts'
import { hold } from '../session/codec.ts'
import { type CookieWrite, returningCookie } from '../session/cookies.ts'
import { announceLogout, endSession } from '../session/end.ts'
import { noteSid } from '../session/marks.ts'
import { type Current, openCookie, readSession } from '../session/read.ts'
import { mergeUser, newRecord, plainJson, type SessionRecord, toTokens } from '../session/record.ts'
import { changeSession } from '../session/update.ts'
import type { Visit } from '../session/visit.ts'
import { catchUp, clearSession, createSession } from '../session/write.ts'
import { digest } from '../support/bytes.ts'
import { changedClaims } from '../support/json.ts'
import type { PendingLogin } from './pending-logins.ts'
import { safeReturnTo } from './return-to.ts'

interface Arrival {
  request: Request
  visit: Visit
  login: PendingLogin
  connection: Connection
  finish(): Promise<Identity>
}

interface Outcome {
  returnTo: string
  cookies: CookieWrite[]
}

const SIGNED_OUT_THERE = [
  'login_required',
  'interaction_required',
  'consent_required',
  'account_selection_required',
  'access_denied',
]

export async function signIn(arrival: Arrival): Promise<Outcome> {
  const { visit, login } = arrival
  const watch = await watchDeadCookie(visit)
  const { record, returnTo } = await admit(arrival, await arrival.finish())
  // Ending here keeps a guard from sending the user round again.
  if (login.stepUp && !meetsStepUp(login.stepUp, record.authenticatedAt, record.user.acr)) {
    throw new AuthError('forbidden', 'This needs a more recent or stronger sign-in than the provider confirmed.')
  }
  const cookies = await createSession(visit, record)
  // Otherwise a copy of the replaced cookie would survive the next logout.
  const replaced = await openCookie(visit)
  if (replaced) await endSession(visit.settings, replaced.held?.record ?? replaced)
  return { returnTo, cookies: [...cookies, ...watch] }
}

/** A dead cookie that is still there after we have written over it hides the new one, and logins would go round for ever. */
async function watchDeadCookie(visit: Visit): Promise<CookieWrite[]> {
  const { name } = visit.site.cookie
  const value = visit.cookies[name]
  if (!value || (await readSession(visit))) return []
  const mark = (await digest(value)).slice(0, 8)
  if (visit.cookies[`${name}.replaced`] !== mark) return [returningCookie(visit.site, `${name}.replaced`, mark, 30)]
  throw new AuthError(
    'unexpected_state',
    `An old cookie named ${name} hides the new one. Clear this site's cookies. After changing session.cookie's domain or path, change its name too.`,
  )
}

/** The end of a `prompt=none` login. The session goes on, with its id, data and expiry, unless the provider's has ended. */
export async function finishCheck(arrival: Arrival): Promise<Outcome> {
  const { visit, login, connection } = arrival
  const { settings } = visit
  const { returnTo } = login
  const seen = await readSession(visit)
  if (!seen || seen.record.id !== login.checks) return { returnTo, cookies: [] }

  let identity: Identity
  try {
    identity = await arrival.finish()
  } catch (error) {
    if (!(error instanceof AuthError)) throw error
    if (error.code === 'login_refused' || SIGNED_OUT_THERE.includes(error.oauth?.error ?? ''))
      return endChecked(arrival, seen)
    settings.logger.warn(`A silent session check failed (${error.code}), and the session is kept: ${error.message}`)
    return { returnTo, cookies: await checked(visit, seen, {}) }
  }
  if (identity.user.sub !== seen.record.user.sub) return endChecked(arrival, seen)
  const { user, roles, scopes, tokens, sid = seen.record.sid, authenticatedAt } = identity
  // What the app has put into `user` stays, and a refresh token that the provider did not send again stays too.
  const { refreshToken, dpopKey } = seen.record.tokens
  const keepsGrant = !tokens.refreshToken && !dpopKey
  await noteSid(settings, { ...seen.record, sid })
  const cookies = await checked(visit, seen, { roles, scopes, sid, authenticatedAt }, (record) => ({
    user: mergeUser(record.user, changedClaims(connection.claimsIn?.(record.tokens) ?? {}, user)),
    tokens: keepsGrant && refreshToken ? { ...tokens, refreshToken: record.tokens.refreshToken } : tokens,
    apiTokens: undefined,
  }))
  return { returnTo, cookies }
}

async function checked(
  visit: Visit,
  seen: Current,
  changes: Partial<SessionRecord>,
  derive?: (newest: SessionRecord) => Partial<SessionRecord>,
): Promise<CookieWrite[]> {
  const change = (record: SessionRecord): SessionRecord => ({
    ...record,
    ...changes,
    ...derive?.(record),
    checkedAt: Date.now(),
  })
  const current = await changeSession(visit.settings, seen, change)
  return current ? catchUp(visit, current) : []
}

async function endChecked({ visit, login }: Arrival, seen: Current): Promise<Outcome> {
  await endSession(visit.settings, seen.record)
  await announceLogout(visit.settings, 'login_required', seen.session)
  return { returnTo: login.returnTo, cookies: clearSession(visit) }
}

async function admit(
  { request, visit: { settings, site }, login, connection }: Arrival,
  identity: Identity,
): Promise<{ record: SessionRecord; returnTo: string }> {
  const record = newRecord(login.provider, connection, identity, settings.session.maxAge)
  if (!settings.onLogin) return { record, returnTo: login.returnTo }
  const event: LoginEvent = {
    session: hold(structuredClone(record)).session,
    tokens: toTokens(structuredClone(record.tokens)),
    appState: login.appState,
    extensions: identity.extensions ?? {},
    returnTo: login.returnTo,
    request,
  }
  let result: LoginResult<unknown>
  try {
    result = (await settings.onLogin(event)) ?? {}
  } catch (thrown) {
    throw refusal(settings, thrown, record)
  }
  // Elsewhere `false` refuses a login, so it must not pass here unnoticed.
  if (typeof result !== 'object')
    throw new AuthError('login_refused', 'onLogin must return an object or nothing. To refuse a login, throw.')
  return {
    record: { ...record, user: mergeUser(record.user, result.user), data: plainJson('data', result.data) },
    returnTo: safeReturnTo(settings, site, result.returnTo) ?? login.returnTo,
  }
}

/** The message of a plain `Error` is meant for the user. That of a driver's error or a bug goes to the log. */
function refusal({ logger }: Settings, thrown: unknown, { tokens }: SessionRecord): AuthError {
  if (thrown instanceof AuthError) return thrown
  const error = thrown instanceof Error ? thrown : new TypeError('It threw something that is no Error.')
  const secrets = [tokens.accessToken, tokens.refreshToken, tokens.idToken]
  let message = secrets.reduce<string>(
    (text, token) => (token ? text.replaceAll(token, '[token]') : text),
    error.message,
  )
  if ('digest' in error)
    message = 'onLogin cannot call redirect() or notFound(). Return { returnTo }, or throw an Error.'
  else if (error.name !== 'Error' || 'code' in error) {
    logger.error(`onLogin threw ${error.name}: ${message}`)
    message = `onLogin failed with ${error.name}.`
  }
  return new AuthError('login_refused', message, { cause: thrown })
}
