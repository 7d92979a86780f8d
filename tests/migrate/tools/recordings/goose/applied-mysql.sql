CREATE TABLE `goose_db_version` (
  `id` bigint unsigned NOT NULL AUTO_INCREMENT,
  `version_id` bigint NOT NULL,
  `is_applied` tinyint(1) NOT NULL,
  `tstamp` datetime DEFAULT CURRENT_TIMESTAMP,
  PRIMARY KEY (`id`)
) ENGINE=InnoDB AUTO_INCREMENT=5 DEFAULT CHARSET=utf8mb3;
INSERT INTO `goose_db_version` VALUES (1,0,1,'2026-12-24 20:49:37');
INSERT INTO `goose_db_version` VALUES (2,20261224204823,1,'2026-12-24 20:49:37');
INSERT INTO `goose_db_version` VALUES (3,20261224204824,1,'2026-12-24 20:49:37');
INSERT INTO `goose_db_version` VALUES (4,20261224204825,1,'2026-12-24 20:49:37');
