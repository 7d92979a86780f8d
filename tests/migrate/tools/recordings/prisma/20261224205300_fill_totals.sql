UPDATE "Order" SET "totalCents" = "total" * 100;
