DROP INDEX "Order_customerId_idx";
