<?php
// The settings of a test site. The test passes the database in the environment.
$database = parse_url(getenv('DATABASE_URL'));
define('DB_HOST', "{$database['host']}:{$database['port']}");
define('DB_NAME', ltrim($database['path'], '/'));
define('DB_USER', rawurldecode($database['user']));
define('DB_PASSWORD', rawurldecode($database['pass'] ?? ''));
define('DB_CHARSET', 'utf8mb4');
$table_prefix = 'wp_';

// Application passwords need either HTTPS or this.
define('WP_ENVIRONMENT_TYPE', 'local');
define('DISABLE_WP_CRON', true);

// The site must reach nothing: no update server, and no mail server. WordPress
// takes up the filters in this array when it starts.
$refuse = fn () => new WP_Error('offline', 'The test site makes no requests.');
$wp_filter = [
    'pre_http_request' => [10 => [['function' => $refuse, 'accepted_args' => 0]]],
    'pre_wp_mail' => [10 => [['function' => fn () => false, 'accepted_args' => 0]]],
];

require_once ABSPATH . 'wp-settings.php';
