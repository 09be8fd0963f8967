<?php
// Installs WordPress in the working directory with its own installer, and makes
// two users. It prints an application password of the first.
//
// Usage: php setup.php SITE_URL SITE_NAME PASSWORD
[, $siteURL, $siteName, $password] = $argv;
define('WP_INSTALLING', true);
define('WP_SITEURL', $siteURL);
$_SERVER['HTTP_HOST'] = parse_url($siteURL, PHP_URL_HOST);
require getcwd() . '/wp-load.php';
require ABSPATH . 'wp-admin/includes/upgrade.php';

$ann = wp_install($siteName, 'ann', 'ann@example.com', false, '', $password)['user_id'];

// Bob's hash is the bare MD5 of early releases, which WordPress still takes.
$bob = wp_create_user('bob', $password, 'bob@example.com');
$wpdb->update($wpdb->users, ['user_pass' => md5($password)], ['ID' => $bob]);

echo WP_Application_Passwords::create_new_application_password($ann, ['name' => 'test'])[0];
