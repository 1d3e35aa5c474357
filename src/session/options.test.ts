import { parseSetCookie } from 'cookie'
import { afterEach, expect, test, vi } from 'vitest'
import { APP, incompressible, mount } from '../../e2e/support/in-process.ts'
import { memoryStore } from '../index.ts'
import { now } from '../support/time.ts'

const cookieOf = (visitor) => parseSetCookie(visitor.response.headers.getSetCookie()[0])
afterEach(() => vi.useRealTimers())

test.each([
  [undefined, 7 * 24 * 3600],
  [900, 900],
])('with a maxAge of %s, the session and its cookie last %d s', async (maxAge, expected) => {
  vi.setSystemTime(1_800_000_000_000)
  const app = mount({ session: { maxAge } })
  const visitor = await app.signIn()
  expect([cookieOf(visitor).maxAge, (await app.session(visitor)).expiresAt - now()]).toEqual([expected, expected])
})

test('cookie.secure sets the flag whatever the URL', async () => {
  expect(cookieOf(await mount({ session: { cookie: { secure: true } } }).signIn()).secure).toBe(true)
})

test("storage: 'store' needs no store option, and keeps the tokens in this process", async () => {
  const session = { storage: 'store' }
  const app = mount({ session })
  app.provider.tokens = { accessToken: incompressible(1000) }
  const visitor = await app.signIn()
  expect(visitor.cookie(APP).length).toBeLessThan(400)
  expect(await app.token(visitor)).toBe(app.provider.tokens.accessToken)
  expect(await mount({ session, store: memoryStore() }).session(visitor)).toBeNull()
})
