// Calls the REST interface.

const TOKEN_KEY = "sidestep-token";

export class ApiError extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export const hasToken = () => sessionStorage.getItem(TOKEN_KEY) !== null;

/** It lasts as long as this tab. */
export const keepToken = (token) => sessionStorage.setItem(TOKEN_KEY, token);

/** The JSON answer, or null if there is none. */
export async function call(method, path, body, signal) {
  const response = await send(path, { method, body: body && JSON.stringify(body), signal });
  return response.status === 204 ? null : response.json();
}

/** The response, once it is known to be a success. */
export async function send(path, options) {
  const headers = { "Content-Type": "application/json" };
  if (hasToken()) headers.Authorization = `Bearer ${sessionStorage.getItem(TOKEN_KEY)}`;
  let response;
  try {
    response = await fetch(`api/v1/${path}`, { ...options, headers, redirect: "manual" });
  } catch {
    throw new ApiError(0, "The controller does not answer.");
  }
  if (response.type === "opaqueredirect") {
    throw new ApiError(307, "This controller is a standby. Make changes on the leader.");
  }
  if (!response.ok) {
    const problem = await response.json().catch(() => ({}));
    throw new ApiError(response.status, problem.detail ?? `HTTP status ${response.status}`);
  }
  return response;
}
