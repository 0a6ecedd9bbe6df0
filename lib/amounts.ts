/** To the cent, and finer for an amount that cents would misstate. */
export function formatUsd(amount: number): string {
  const maximumFractionDigits = amount < 0.1 ? 4 : 2;
  return amount.toLocaleString("en-US", { style: "currency", currency: "USD", maximumFractionDigits });
}

export function formatTokens(count: number): string {
  return count.toLocaleString("en-US");
}
