import { store } from "./migrate.config.js";

export async function writeReceipt(orderId: string): Promise<string> {
  const order = await store.order.findByKey(orderId);
  return order ? `Order ${orderId}: ${order.cents} cents` : `No order ${orderId}`;
}
