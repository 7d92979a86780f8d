CREATE TABLE `flyway_schema_history` (
  `installed_rank` int NOT NULL,
  `version` varchar(50) DEFAULT NULL,
  `description` varchar(200) NOT NULL,
  `type` varchar(20) NOT NULL,
  `script` varchar(1000) NOT NULL,
  `checksum` int DEFAULT NULL,
  `installed_by` varchar(100) NOT NULL,
  `installed_on` timestamp NOT NULL DEFAULT CURRENT_TIMESTAMP,
  `execution_time` int NOT NULL,
  `success` tinyint(1) NOT NULL,
  PRIMARY KEY (`installed_rank`),
  KEY `flyway_schema_history_s_idx` (`success`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb3;
INSERT INTO `flyway_schema_history` VALUES (1,'1','create customers','SQL','V1__create_customers.sql',-1230629637,'root','2026-12-24 20:48:43',25,1);
INSERT INTO `flyway_schema_history` VALUES (2,'1.1','add customer name','SQL','V1.1__add_customer_name.sql',-1346141535,'root','2026-12-24 20:48:43',25,1);
INSERT INTO `flyway_schema_history` VALUES (3,'2','create orders','SQL','billing/V2__create_orders.sql',1347838496,'root','2026-12-24 20:48:43',32,1);
INSERT INTO `flyway_schema_history` VALUES (4,NULL,'customer totals','SQL','R__customer_totals.sql',-1393097110,'root','2026-12-24 20:48:43',10,1);
