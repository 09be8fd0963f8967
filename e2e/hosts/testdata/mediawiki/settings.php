<?php
// The test appends a line to the installer's LocalSettings.php that loads this file.

// Debian's defaults for these are outside the test's folder.
$wgCacheDirectory = dirname( MW_CONFIG_FILE );
$wgDBerrorLog = 'php://stderr';
$wgDebugLogGroups = [ 'exception' => 'php://stderr', 'fatal' => 'php://stderr' ];

// The wiki calls no other host and sends no mail.
$wgPingback = false;
$wgUseInstantCommons = false;
$wgHooks['AlternateUserMailer'][] = static fn () => false;

// With an object cache, sessions would outlast a reset by up to an hour.
$wgMainCacheType = CACHE_NONE;

// The test signs in often, and with wrong passwords too.
$wgPasswordAttemptThrottle = [];
$wgJobRunRate = 0;
$wgShowExceptionDetails = true;
